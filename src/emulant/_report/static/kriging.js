// Kriging on the scale that is modelled, from the formulas of models/_posterior/formulas.py.
//
// A *place* is a point with what has been worked out about it. `solve(x)` returns one that has the
// mean, and the variances of the response and of the process alone. With `precise`, the mean is
// summed at twice the precision.

class Trend {
  constructor(formula) {
    Object.assign(this, formula);
    this.size = this.betaRoot.length;
  }

  #terms(x) {
    const entry = (k) => (k < x.length ? (x[k] - this.center[k]) / this.scale[k] : 1);
    return Float64Array.from(this.left, (k, j) => entry(k) * entry(this.right[j]));
  }

  value(x) {
    return dot(this.#terms(x), this.coefficients);
  }

  /** Return L^-1 F, a column at a time, for the factor L of some rows. */
  whitened(factor, rows) {
    const column = (j) => Float64Array.from(rows, (i) => this.basis[i][j]);
    return Array.from({ length: this.size }, (_, j) => factor.whiten(column(j)));
  }

  /** Return u of Sacks et al. (1989) (8), whose square the estimate of the trend adds. */
  error(x, whitenedBasis, z) {
    const basis = timesMatrix(this.#terms(x), this.directions, this.size);
    const unmatched = basis.map((value, j) => value - dot(whitenedBasis[j], z));
    return timesMatrix(unmatched, this.betaRoot, this.size);
  }
}

/** The factor on standard deviations that varies over the region. */
class LocalScale {
  constructor({ kernel, centers, sizes }) {
    this.kernel = new Kernel(kernel);
    this.centers = centers;
    this.sizes = sizes;
  }

  value(x) {
    // The average size, which is 1, counts as one more run everywhere.
    let weighted = 1;
    let total = 1;
    this.centers.forEach((center, i) => {
      const weight = this.kernel.value(x, RESPONSE, center, RESPONSE);
      weighted += weight * this.sizes[i];
      total += weight;
    });
    return weighted / total;
  }
}

/** What all kinds of kriging share. A subclass gives `solve`. */
class Kriging {
  constructor({ kernel, trend, sites, kind, noise, jitter, errors }) {
    this.kernel = new Kernel(kernel);
    this.trend = new Trend(trend);
    this.local = errors.local && new LocalScale(errors.local);
    this.places = sites.map((x, i) => ({ x, kind: kind[i] }));
    Object.assign(this, { sites, kinds: kind, noise, jitter, errors });
  }

  /** Return the covariance of two places before any run, over sigma2. */
  prior(a, b) {
    return this.kernel.value(a.x, a.kind, b.x, b.kind);
  }

  factorOf(rows) {
    return new Cholesky(rows.length, (i, j) => {
      const entry = this.prior(this.places[rows[i]], this.places[rows[j]]);
      return i === j ? entry + (this.jitter * entry + this.noise[rows[i]]) : entry;
    });
  }

  /** Give a place its variances, from its whitened correlations z and its trend's error u. */
  completed(place, x, z, u) {
    const { processVariance, detailVariance } = this.errors;
    const plain = Math.max(this.prior(place, place) - dot(z, z) + dot(u, u), 0);
    const local = this.local ? this.local.value(x) : 1;
    const ofProcess = processVariance * plain * local ** 2;
    const variance = ofProcess + detailVariance * local ** 2;
    return Object.assign(place, { z, u, local, ofProcess, variance });
  }

  predict(x, precise) {
    const { mean, variance } = this.solve(x, precise);
    const half = this.errors.halfWidth * Math.sqrt(variance);
    return { mean, variance, lower: mean - half, upper: mean + half };
  }

  /** Return what a higher fidelity needs to know of this one at a point. */
  seenFromAbove(x, precise) {
    const place = this.solve(x, precise);
    return { mean: place.mean, place, errorFactor: 1, kriging: this };
  }
}

class ExactKriging extends Kriging {
  constructor({ equations, weights }) {
    super(equations);
    this.weights = weights;
  }

  /** Factor the matrix. That waits for the constructor of a subclass, which changes the prior. */
  prepared() {
    const rows = [...this.places.keys()];
    this.factor = this.factorOf(rows);
    this.whitenedBasis = this.trend.whitened(this.factor, rows);
    return this;
  }

  placeAt(x) {
    return { x, kind: RESPONSE };
  }

  preciseSum(place) {
    return this.kernel.preciseSum(place.x, this.sites, this.kinds, this.weights);
  }

  solve(x, precise) {
    const place = this.placeAt(x, precise);
    const r = new Float64Array(this.places.length);
    for (let i = 0; i < r.length; i++) r[i] = this.prior(place, this.places[i]);
    const process = precise ? this.preciseSum(place) : dot(r, this.weights);
    place.mean = this.trend.value(place.x) + process;
    const z = this.factor.whiten(r);
    return this.completed(place, x, z, this.trend.error(place.x, this.whitenedBasis, z));
  }

  /** Return the covariance of the process at two solved places. */
  covariance(a, b) {
    const plain = this.prior(a, b) - dot(a.z, b.z) + dot(a.u, b.u);
    return this.errors.processVariance * plain * a.local * b.local;
  }
}

/** One fidelity, whose prior also holds the error of a lower one times a slope. */
class LinkedKriging extends ExactKriging {
  constructor({ own, sigma2, rho, slopeWeights }, lower) {
    super(own);
    Object.assign(this, { lower, sigma2, rho, slopeWeights });
    this.places = this.sites.map((x) => this.#linked(x, lower.seenFromAbove(x.slice(0, -1))));
  }

  #linked(x, below) {
    let slope = this.rho;
    this.slopeWeights?.forEach((weight, i) => {
      slope += weight * this.kernel.value(x, x.length - 1, this.sites[i], RESPONSE);
    });
    return { x, kind: RESPONSE, below, share: slope * below.errorFactor };
  }

  placeAt(x, precise) {
    const below = this.lower.seenFromAbove(x, precise);
    return this.#linked(Float64Array.of(...x, below.mean), below);
  }

  #inherited(a, b) {
    const covariance = a.below.kriging.covariance(a.below.place, b.below.place);
    return (a.share * b.share * covariance) / this.sigma2;
  }

  prior(a, b) {
    return super.prior(a, b) + this.#inherited(a, b);
  }

  preciseSum(place) {
    const inherited = Float64Array.from(this.places, (site) => this.#inherited(place, site));
    return super.preciseSum(place) + dot(inherited, this.weights);
  }
}

/** Kriging from each point's nearest runs. */
class NeighborKriging extends Kriging {
  constructor({ equations, residuals, count, factors }) {
    super(equations);
    Object.assign(this, { residuals, count, factors });
  }

  /** Return the nearest rows, from a list of the best so far that is kept in order. */
  #nearest(x) {
    const { count, factors, sites } = this;
    const squares = new Float64Array(count).fill(Infinity);
    const rows = new Int32Array(count);
    for (let i = 0; i < sites.length; i++) {
      let square = 0;
      for (let k = 0; k < x.length && square < squares[count - 1]; k++) {
        square += (factors[k] * step(x, sites[i], k, this.kernel.distances)) ** 2;
      }
      if (square >= squares[count - 1]) continue;
      let place = count - 1;
      for (; place > 0 && squares[place - 1] > square; place--) {
        squares[place] = squares[place - 1];
        rows[place] = rows[place - 1];
      }
      squares[place] = square;
      rows[place] = i;
    }
    return rows;
  }

  solve(x) {
    const place = { x, kind: RESPONSE };
    const rows = this.#nearest(x);
    const factor = this.factorOf(rows);
    const z = factor.whiten(Float64Array.from(rows, (i) => this.prior(place, this.places[i])));
    const residuals = factor.whiten(Float64Array.from(rows, (i) => this.residuals[i]));
    place.mean = this.trend.value(x) + dot(z, residuals);
    return this.completed(place, x, z, this.trend.error(x, this.trend.whitened(factor, rows), z));
  }
}
