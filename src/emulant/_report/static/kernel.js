// Correlation functions. The core's simd/families.pxi has the same formulas.

// The `kind` of a row that observes the response. Any other observes the derivative in that input.
const RESPONSE = -1;
// The exponential of minus this is zero.
const FAR = 745;

/** A factor P(u) exp(-rate u^power) in u = scale |h|, where P is a polynomial in pieces. */
class Profile {
  /** Each piece is where it ends, and its coefficients from the constant up. */
  constructor({ scale = 1, rate = 0, power = 1, pieces = [[Infinity, [1]]] }) {
    this.scale = scale;
    this.rate = rate;
    this.power = power;
    this.ends = Float64Array.from(pieces, ([end]) => end);
    this.hasPolynomial = pieces.length > 1 || pieces[0][1].length > 1;
    this.byOrder = [pieces.map(([, coefficients]) => Float64Array.from(coefficients))];
    for (const order of [0, 1]) {
      this.byOrder.push(this.byOrder[order].map((piece) => this.#differentiated(piece)));
    }
  }

  /** Return P' - rate power u^(power - 1) P. A family that has derivatives has a whole power. */
  #differentiated(coefficients) {
    const result = new Float64Array(coefficients.length + 1);
    coefficients.forEach((coefficient, j) => {
      if (j > 0) result[j - 1] += j * coefficient;
      result[this.power === 2 ? j + 1 : j] -= this.rate * this.power * coefficient;
    });
    return result;
  }

  #coefficients(u, order) {
    let piece = 0;
    while (u >= this.ends[piece]) piece++;
    return this.byOrder[order][piece];
  }

  exponent(u) {
    if (this.power === 1) return this.rate * u;
    return this.rate * (this.power === 2 ? u * u : u ** this.power);
  }

  /** Return the derivative of this order in u, without its exponential. */
  polynomial(u, order) {
    const coefficients = this.#coefficients(u, order);
    let sum = 0;
    for (let j = coefficients.length - 1; j >= 0; j--) sum = sum * u + coefficients[j];
    return sum;
  }

  wideExponent(u) {
    if (this.power === 1) return u.scaled(this.rate);
    return this.power === 2 ? u.times(u).scaled(this.rate) : new Wide(this.exponent(u.high));
  }

  widePolynomial(u, order) {
    const horner = (sum, coefficient) => sum.times(u).plus(new Wide(coefficient));
    return this.#coefficients(u.high, order).reduceRight(horner, new Wide(0));
  }
}

/** A Matern factor of any smoothness, from the core's table of it, with the methods of Profile. */
class TabulatedProfile {
  // The table has polynomials of so many terms, on so many intervals for each unit of log u.
  static TERMS = 12;
  static PER_UNIT = 4;
  static START = -100;
  static STOP = 10;

  constructor(scale, { nu, table }) {
    this.scale = scale;
    this.hasPolynomial = false;
    this.nu = nu;
    this.table = table;
  }

  /** Return -log(phi) from the first half of the table, or log(w) from the second. */
  #lookUp(u, half) {
    const { TERMS, PER_UNIT, START, STOP } = TabulatedProfile;
    const position = (Math.min(Math.max(Math.log(u), START), STOP - 1e-9) - START) * PER_UNIT;
    const interval = Math.floor(position);
    const first = (half * this.table.length) / 2 + interval * TERMS;
    let sum = 0;
    for (let j = TERMS - 1; j >= 0; j--) {
      sum = sum * (position - interval - 0.5) + this.table[first + j];
    }
    return sum;
  }

  exponent(u) {
    return u === 0 ? 0 : this.#lookUp(u, 0);
  }

  polynomial(u, order) {
    if (order === 0) return 1;
    const w = Math.exp(this.#lookUp(u, 1));
    return order === 1 ? -u * w : 1 - (2 * this.nu - 1) * w;
  }

  wideExponent(u) {
    return new Wide(this.exponent(u.high));
  }

  widePolynomial(u, order) {
    return new Wide(this.polynomial(u.high, order));
  }
}

const whole = (...coefficients) => [[Infinity, coefficients]];

function splinePieces([knot, linear, square, cube, tail]) {
  return [[knot, [1, linear, square, cube]], [1, [tail, -3 * tail, 3 * tail, -tail]], ...whole(0)];
}

// Each family's profile in one input, given theta, any second parameter, and the term.
const FAMILIES = {
  gaussian: (rate) => new Profile({ rate, power: 2 }),
  power_exponential: (rate, power) => new Profile({ rate, power }),
  exponential: (scale) => new Profile({ scale, rate: 1 }),
  matern32: (scale) => new Profile({ scale, rate: 1, pieces: whole(1, 1) }),
  matern52: (scale) => new Profile({ scale, rate: 1, pieces: whole(1, 1, 1 / 3) }),
  matern: (scale, _, term) => new TabulatedProfile(scale, term),
  linear: (scale) => new Profile({ scale, pieces: [[1, [1, -1]], ...whole(0)] }),
  signed_linear: (scale) => new Profile({ scale, pieces: whole(1, -1) }),
  cubic: (theta, theta2) => new Profile({ pieces: whole(1, 0, -theta / 2, theta2 / 6) }),
  cubic_spline: (scale, _, { table }) => new Profile({ scale, pieces: splinePieces(table) }),
};

/** Return a - b in input k or, if that is categorical, the distance between their levels. */
function step(a, b, k, distances) {
  return distances[k] === null ? a[k] - b[k] : distances[k][a[k]][b[k]];
}

/** One term of a correlation. A subclass says how the inputs' distances combine. */
class Term {
  constructor(formula, distances) {
    const family = FAMILIES[formula.family];
    this.weight = formula.weight;
    this.inputs = formula.inputs;
    this.distances = distances;
    this.profiles = this.inputs.map((_, j) => family(formula.theta[j], formula.second[j], formula));
  }

  /** Return whether the term changes along a row's kind, so that its derivative is not zero. */
  has(kind) {
    return kind === RESPONSE || this.inputs.includes(kind);
  }

  /** Return u for the term's input number j, at twice the precision. */
  wideDistance(a, b, j) {
    const k = this.inputs[j];
    const isLevel = this.distances[k] !== null;
    const h = isLevel ? new Wide(step(a, b, k, this.distances)) : Wide.sum(a[k], -b[k]);
    return h.scaled(Math.sign(h.high) * this.profiles[j].scale);
  }
}

class ProductTerm extends Term {
  value(a, kindA, b, kindB) {
    const { inputs, profiles, distances } = this;
    let product = this.weight;
    let exponent = 0;
    for (let j = 0; j < inputs.length; j++) {
      const k = inputs[j];
      const profile = profiles[j];
      const h = step(a, b, k, distances);
      const u = profile.scale * Math.abs(h);
      const order = (k === kindA ? 1 : 0) + (k === kindB ? 1 : 0);
      exponent += profile.exponent(u);
      if (order > 0 || profile.hasPolynomial) product *= profile.polynomial(u, order);
      if (order === 2) product *= -(profile.scale ** 2);
      if (order === 1) product *= profile.scale * Math.sign(k === kindA ? h : -h);
    }
    return exponent > FAR ? 0 : product * Math.exp(-exponent);
  }

  /** Return `value` for the response at a, at twice the precision. */
  wideValue(a, b, kindB) {
    let product = new Wide(this.weight);
    let exponent = new Wide(0);
    this.inputs.forEach((k, j) => {
      const profile = this.profiles[j];
      const u = this.wideDistance(a, b, j);
      exponent = exponent.plus(profile.wideExponent(u));
      product = product.times(profile.widePolynomial(u, k === kindB ? 1 : 0));
      if (k === kindB) product = product.scaled(profile.scale * Math.sign(b[k] - a[k]));
    });
    return exponent.high > FAR ? new Wide(0) : product.times(exponent.scaled(-1).exp());
  }
}

/** A function phi of r, the norm of all the inputs' u. */
class RadialTerm extends Term {
  #squaredScale(k) {
    return this.profiles[this.inputs.indexOf(k)].scale ** 2;
  }

  value(a, kindA, b, kindB) {
    const profile = this.profiles[0];
    let square = 0;
    for (let j = 0; j < this.inputs.length; j++) {
      square += (this.profiles[j].scale * step(a, b, this.inputs[j], this.distances)) ** 2;
    }
    const r = Math.sqrt(square);
    const size = this.weight * Math.exp(-profile.exponent(r));
    if (kindA === RESPONSE && kindB === RESPONSE) return size * profile.polynomial(r, 0);
    // The chain rule goes through r^2 / 2, in which the derivative of phi is phi' / r.
    const slope = r > 0 ? profile.polynomial(r, 1) / r : profile.polynomial(0, 2);
    const along = (k) => this.#squaredScale(k) * (a[k] - b[k]);
    if (kindB === RESPONSE) return size * slope * along(kindA);
    if (kindA === RESPONSE) return -size * slope * along(kindB);
    const bend = r > 0 ? (profile.polynomial(r, 2) - slope) / square : 0;
    const straight = kindA === kindB ? slope * this.#squaredScale(kindA) : 0;
    return -size * (straight + bend * along(kindA) * along(kindB));
  }

  wideValue(a, b, kindB) {
    const profile = this.profiles[0];
    const each = this.inputs.map((_, j) => this.wideDistance(a, b, j));
    const r = each.reduce((sum, u) => sum.plus(u.times(u)), new Wide(0)).sqrt();
    const exponent = profile.wideExponent(r);
    if (exponent.high > FAR || (kindB !== RESPONSE && r.high === 0)) return new Wide(0);
    const size = exponent.scaled(-1).exp().scaled(this.weight);
    if (kindB === RESPONSE) return size.times(profile.widePolynomial(r, 0));
    const along = Wide.sum(b[kindB], -a[kindB]).scaled(this.#squaredScale(kindB));
    return size.times(profile.widePolynomial(r, 1)).over(r).times(along);
  }
}

/** A correlation function: the sum of its terms. */
class Kernel {
  constructor({ terms, distances }) {
    this.distances = distances;
    this.terms = terms.map((term) => new (term.radial ? RadialTerm : ProductTerm)(term, distances));
  }

  /** Return the correlation between what is observed at two points. */
  value(a, kindA, b, kindB) {
    let sum = 0;
    for (const term of this.terms) {
      if (term.has(kindA) && term.has(kindB)) sum += term.value(a, kindA, b, kindB);
    }
    return sum;
  }

  /** Return a weighted sum of x's correlations with some rows, whose weights may all but cancel. */
  preciseSum(x, sites, kinds, weights) {
    let sum = new Wide(0);
    for (const term of this.terms) {
      sites.forEach((site, i) => {
        if (!term.has(kinds[i])) return;
        sum = sum.plus(term.wideValue(x, site, kinds[i]).scaled(weights[i]));
      });
    }
    return sum.high;
  }
}
