// Models in the user's units. Each has `predict(x, precise)`, for a mean, variance and interval.

/** The logarithm with straight ends, as in transforms/curves.py. */
class LogCurve {
  constructor(formula) {
    Object.assign(this, formula);
    this.floor ??= -Infinity;
    this.ceiling ??= Infinity;
  }

  value(x) {
    const ratio = (x - this.origin) / this.unit;
    const curved = Math.min(Math.max(ratio, Math.exp(this.floor)), Math.exp(this.ceiling));
    return this.start + this.gain * (Math.log(curved) + (ratio - curved) / curved);
  }

  inverse(z) {
    const logarithm = (z - this.start) / this.gain;
    const curved = Math.min(Math.max(logarithm, this.floor), this.ceiling);
    return this.origin + this.unit * Math.exp(curved) * (1 + (logarithm - curved));
  }

  /** Return the mean and variance of `inverse` of a normal variable. */
  inverseMoments(mean, std) {
    const m = (mean - this.start) / this.gain - this.ceiling;
    const found = momentsAboutCeiling(m, std / Math.abs(this.gain));
    const size = this.unit * Math.exp(this.ceiling);
    return { mean: this.origin + size * found.mean, variance: size ** 2 * found.variance };
  }
}

/** Return the moments of e^t below 0 and 1 + t above, in the symbols of transforms/moments.py. */
function momentsAboutCeiling(m, spread) {
  // A normal distribution has no mass beyond so many standard deviations.
  const tail = 8.5;
  // Under this standard deviation the function is a straight line.
  const narrow = 1e-5;
  const s = Math.max(spread, 1e-150, 1e-100 * Math.abs(m));
  if (m + s * (2 * s + tail) < 0) {
    const variance = Math.exp(2 * m + 2 * s * s) * -Math.expm1(-s * s);
    return { mean: Math.exp(m + (s * s) / 2), variance };
  }
  const d = m / s;
  const belowCeiling = (k) => {
    const x = d + k * s;
    if (x > 0) return 0.5 * Math.exp(-0.5 * d * d) * erfcx(x / Math.SQRT2);
    return Math.exp(Math.min(k * (m + (k * s * s) / 2), 0)) * normalCdf(-x);
  };
  const P = normalCdf(d);
  const L1 = m * P + (s * Math.exp(-0.5 * d * d)) / Math.sqrt(2 * Math.PI);
  const mean = belowCeiling(1) + P + L1;
  if (d > tail || s < narrow) return { mean, variance: s * s };
  const square = belowCeiling(2) + P + (2 + m) * L1 + s * s * P;
  return { mean, variance: Math.max(square - mean ** 2, 0) };
}

/** Kriging on warped inputs, or of a transformed output. */
class TransformedModel {
  constructor({ warp, transform, fade }, modelled) {
    this.modelled = modelled;
    this.warp = warp.map((curve) => curve && new LogCurve(curve));
    this.transform = transform && new LogCurve(transform);
    this.fade = fade;
  }

  #warped(x) {
    return x.map((value, k) => (this.warp[k] ? this.warp[k].value(value) : value));
  }

  /** Return the moments of y, where the std of its transform has one of several scales. */
  #mixture(center, std) {
    const { scales, chances } = this.modelled.errors;
    const each = Array.from(scales, (scale) => this.transform.inverseMoments(center, scale * std));
    const average = (part) => each.reduce((sum, own, i) => sum + chances[i] * part(own), 0);
    const mean = average((own) => own.mean);
    return { mean, variance: average((own) => own.variance + (own.mean - mean) ** 2) };
  }

  /** Return the moments of y. A variance near rounding fades out of the mean. */
  #untransformed(center, variance) {
    const std = Math.sqrt(variance);
    const found = this.#mixture(center, std);
    if (this.fade) {
      found.mean = this.#mixture(center, (std * variance) / Math.hypot(variance, this.fade)).mean;
    }
    return found;
  }

  predict(x, precise) {
    const found = this.modelled.predict(this.#warped(x), precise);
    if (!this.transform) return found;
    const lower = this.transform.inverse(found.lower);
    const upper = this.transform.inverse(found.upper);
    return { ...this.#untransformed(found.mean, found.variance), lower, upper };
  }

  /** As in Kriging, with the transform made linear at the point. */
  seenFromAbove(x, precise) {
    const seen = this.modelled.seenFromAbove(this.#warped(x), precise);
    if (!this.transform) return seen;
    const { mean, variance, ofProcess } = seen.place;
    const ratio = ofProcess > 0 ? this.#untransformed(mean, ofProcess).variance / ofProcess : 0;
    const errorFactor = Math.sqrt(ratio);
    return { ...seen, mean: this.#untransformed(mean, variance).mean, errorFactor };
  }
}

/** Fixed shapes times scores, each of which has a model. `predict` answers for one `position`. */
class CurveModel {
  constructor(formula, scores) {
    Object.assign(this, formula, { scores, position: 0 });
  }

  #at(scores, j) {
    let mean = this.center[j];
    let variance = this.leftOutVariance[j];
    scores.forEach((score, k) => {
      mean += score.mean * this.loadings[k][j];
      variance += score.variance * (this.loadings[k][j] * this.errorFactors[j]) ** 2;
    });
    const half = this.halfWidth * Math.sqrt(variance);
    return { mean, variance, lower: mean - half, upper: mean + half };
  }

  predict(x, precise) {
    return this.#at(this.scores.map((score) => score.predict(x, precise)), this.position);
  }

  predictCurve(x, precise) {
    const scores = this.scores.map((score) => score.predict(x, precise));
    return Array.from(this.center, (_, j) => this.#at(scores, j));
  }
}

const BUILDERS = {
  ExactFormula: (formula) => new ExactKriging(formula).prepared(),
  NeighborFormula: (formula) => new NeighborKriging(formula),
  LinkedFormula: (formula) => new LinkedKriging(formula, buildModel(formula.lower)).prepared(),
  TransformedFormula: (formula) => new TransformedModel(formula, buildModel(formula.modelled)),
  CurveFormula: (formula) => new CurveModel(formula, formula.scores.map(buildModel)),
};

function buildModel(formula) {
  return BUILDERS[formula.type](formula);
}

/** Return the content of `packing.py`, with a matrix as an array of its rows. */
function unpack({ buffers, content }) {
  const numbers = buffers.map((text) => {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    return new Float64Array(bytes.buffer);
  });
  const restored = (value) => {
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map(restored);
    if (value.type !== "array") {
      return Object.fromEntries(Object.entries(value).map(([key, own]) => [key, restored(own)]));
    }
    const flat = numbers[value.buffer];
    if (value.shape.length === 1) return flat;
    const [rows, width] = value.shape;
    return Array.from({ length: rows }, (_, i) => flat.subarray(i * width, (i + 1) * width));
  };
  return restored(content);
}
