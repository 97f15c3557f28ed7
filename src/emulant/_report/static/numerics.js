// Linear algebra, normal tails, and arithmetic at twice the precision.

/** Return a'b over the first entries. It is quick only while all it sees are Float64Arrays. */
function dot(a, b, count = a.length) {
  // Four sums do not wait for each other.
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  let i = 0;
  for (; i + 3 < count; i += 4) {
    first += a[i] * b[i];
    second += a[i + 1] * b[i + 1];
    third += a[i + 2] * b[i + 2];
    fourth += a[i + 3] * b[i + 3];
  }
  for (; i < count; i++) first += a[i] * b[i];
  return first + second + (third + fourth);
}

/** Return the product of a row vector and a matrix that is an array of rows. */
function timesMatrix(vector, rows, columns) {
  const result = new Float64Array(columns);
  rows.forEach((row, i) => {
    for (let j = 0; j < columns; j++) result[j] += vector[i] * row[j];
  });
  return result;
}

/** The factor L of a positive definite matrix L L'. */
class Cholesky {
  /** Factor the matrix of `entry(i, j)`, with more on its diagonal if rounding demands that. */
  constructor(n, entry) {
    for (const jitter of [0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10]) {
      if (this.#factor(n, entry, jitter)) return;
    }
    throw new RangeError("the correlation matrix is singular");
  }

  #factor(n, entry, jitter) {
    this.rows = [];
    for (let i = 0; i < n; i++) {
      const row = new Float64Array(i + 1);
      for (let j = 0; j < i; j++) row[j] = entry(i, j);
      this.whiten(row);
      const pivot = entry(i, i) * (1 + jitter) - dot(row, row, i);
      if (!(pivot > 0)) return false;
      row[i] = Math.sqrt(pivot);
      this.rows.push(row);
    }
    return true;
  }

  /** Replace a vector v by the solution z of L z = v, and return it. */
  whiten(vector) {
    for (let i = 0; i < this.rows.length; i++) {
      const row = this.rows[i];
      vector[i] = (vector[i] - dot(row, vector, i)) / row[i];
    }
    return vector;
  }
}

/** Return exp(x^2) erfc(x) for x >= 0, by Abramowitz and Stegun 7.1.6 and 7.1.14. */
function erfcx(x) {
  // Either form has converged to rounding after this many terms, on its side of 1.5.
  const terms = 120;
  if (x < 1.5) {
    let term = x;
    let sum = 0;
    for (let k = 1; k <= terms; k++) {
      sum += term;
      term *= (2 * x * x) / (2 * k + 1);
    }
    return Math.exp(x * x) - (2 / Math.sqrt(Math.PI)) * sum;
  }
  let fraction = x;
  for (let k = terms; k > 0; k--) fraction = x + k / 2 / fraction;
  return 1 / (Math.sqrt(Math.PI) * fraction);
}

function normalCdf(x) {
  const tail = 0.5 * Math.exp(-0.5 * x * x) * erfcx(Math.abs(x) / Math.SQRT2);
  return x < 0 ? tail : 1 - tail;
}

/** A number of about 32 digits, as the sum of two doubles (Dekker 1971). */
class Wide {
  static LN2 = new Wide(Math.LN2, 2.3190468138462996e-17);

  constructor(high, low = 0) {
    this.high = high;
    this.low = low;
  }

  /** Return the exact sum of two doubles. */
  static sum(a, b) {
    const high = a + b;
    const partOfB = high - a;
    return new Wide(high, a - (high - partOfB) + (b - partOfB));
  }

  /** Return the exact product of two doubles, from halves of 26 bits. */
  static product(a, b) {
    const splitter = 2 ** 27 + 1;
    const aHigh = a * splitter - (a * splitter - a);
    const bHigh = b * splitter - (b * splitter - b);
    const aLow = a - aHigh;
    const bLow = b - bHigh;
    const high = a * b;
    return new Wide(high, aHigh * bHigh - high + aHigh * bLow + aLow * bHigh + aLow * bLow);
  }

  plus(other) {
    const sum = Wide.sum(this.high, other.high);
    return Wide.sum(sum.high, sum.low + this.low + other.low);
  }

  times(other) {
    const product = Wide.product(this.high, other.high);
    return Wide.sum(product.high, product.low + this.high * other.low + this.low * other.high);
  }

  /** Return this times a double. */
  scaled(factor) {
    return this.times(new Wide(factor));
  }

  over(other) {
    const first = this.high / other.high;
    return Wide.sum(first, this.plus(other.scaled(-first)).high / other.high);
  }

  sqrt() {
    const root = Math.sqrt(this.high);
    return root ? Wide.sum(root, this.plus(Wide.product(-root, root)).high / (2 * root)) : this;
  }

  /** Return e to this power, from a short series in a 256th of what is left after powers of 2. */
  exp() {
    const twos = Math.round(this.high / Math.LN2);
    const small = this.plus(Wide.LN2.scaled(-twos)).scaled(2 ** -8);
    const one = new Wide(1);
    let power = one;
    for (let k = 8; k > 0; k--) power = one.plus(power.times(small).over(new Wide(k)));
    for (let k = 0; k < 8; k++) power = power.times(power);
    return power.scaled(2 ** twos);
  }
}
