// Whether a point is in the region. Conditions are the trees of regions/syntax.py, never code.

// A point may pass a bound by this share of the input's range.
const BOUND_TOLERANCE = 1e-9;
// Two sides that differ by less than this share of their size are equal, as 0.1 + 0.2 and 0.3 are.
const EQUAL = 1e-12;

const isEqual = (a, b) => Math.abs(a - b) <= EQUAL * Math.min(Math.abs(a), Math.abs(b));

// Any other operator, such as "sqrt" or "min", is the function of that name in Math.
const OPERATORS = {
  negative: (a) => -a,
  divisor: (a) => 1 / a,
  "+": (...terms) => terms.reduce((a, b) => a + b),
  "*": (...factors) => factors.reduce((a, b) => a * b),
  "^": (a, b) => a ** b,
  "<=": (a, b) => a < b || isEqual(a, b),
  "<": (a, b) => a < b && !isEqual(a, b),
  "==": isEqual,
  "!=": (a, b) => !Number.isNaN(a - b) && !isEqual(a, b),
  and: (...parts) => parts.every(Boolean),
  or: (...parts) => parts.some(Boolean),
};

function evaluate({ operator, operands, value }, x) {
  if (operator === "number") return value;
  if (operator === "input") return x[value];
  return (OPERATORS[operator] ?? Math[operator])(...operands.map((node) => evaluate(node, x)));
}

function isAllowed({ bounds, A, b, conditions }, x) {
  const isWithinBounds = bounds.every(([low, high], k) => {
    const slack = BOUND_TOLERANCE * (high - low);
    return low - slack <= x[k] && x[k] <= high + slack;
  });
  const meetsRows = A.every((row, i) => dot(row, x) <= b[i]);
  return isWithinBounds && meetsRows && conditions.every((node) => evaluate(node, x));
}

/** Return a point within the bounds. An input that gives way to an equality may have left them. */
function clipped({ bounds }, x) {
  return x.map((value, k) => Math.min(Math.max(value, bounds[k][0]), bounds[k][1]));
}
