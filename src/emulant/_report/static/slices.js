// Redrawing the charts that the templates drew. figures.py and charts.py have the same rules.

const SIDE = 1000;

const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));

/** Return a number rounded to so many significant digits, with no trailing zeros. */
function figure(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const isPlain = !rounded || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e7);
  return isPlain ? String(rounded) : rounded.toExponential().replace("+", "");
}

/** Return a number whose last digit is as large as the first of `resolution`. */
function resolved(value, resolution, mostDigits = 15) {
  if (!(value && resolution > 0)) return figure(value, mostDigits);
  const digits = magnitude(value) - magnitude(resolution) + 1;
  return digits > 0 ? figure(value, Math.min(digits, mostDigits)) : "0";
}

/** Return how far along an axis a value lies. One beyond it is put at its end. */
function shareOf({ low, high, log }, value) {
  const scale = log ? Math.log : Number;
  return (scale(Math.min(Math.max(value, low), high)) - scale(low)) / (scale(high) - scale(low));
}

/** A vertical axis that follows some values, but holds still while they fit it reasonably. */
class Scale {
  // The axis shrinks once the values fill less than this share of it.
  static LEAST_FILLED = 0.3;

  get isSet() {
    return this.low !== undefined;
  }

  forget() {
    this.low = undefined;
  }

  fit(values) {
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const isFilled = high - low > Scale.LEAST_FILLED * (this.high - this.low);
    if (isFilled && this.low <= low && high <= this.high) return;
    const size = Math.max(Math.abs(low), Math.abs(high)) || 1;
    const margin = 0.05 * (high - low > 1e-9 * size ? high - low : size);
    this.low = low - margin;
    this.high = high + margin;
  }

  /** Return up to five multiples of 1, 2 or 5 times a power of ten, each with its text. */
  ticks() {
    const power = 10 ** magnitude((this.high - this.low) / 5);
    const count = (step) => Math.floor(this.high / step) - Math.ceil(this.low / step) + 1;
    const step = [1, 2, 5, 10].map((factor) => factor * power).find((own) => count(own) <= 5);
    return Array.from({ length: count(step) }, (_, i) => {
      const value = (Math.ceil(this.low / step) + i) * step;
      return { share: shareOf(this, value), text: resolved(value, power) };
    });
  }
}

/** The chart of one output along one input, or along a curve. */
class SliceChart {
  constructor(element, { axis, places, isStepped = false }) {
    Object.assign(this, { element, axis, places, isStepped });
  }

  #point(scale, place, value) {
    const right = SIDE * shareOf(this.axis, place);
    const down = SIDE * (1 - shareOf(scale, value));
    return `${right.toFixed(1)} ${down.toFixed(1)}`;
  }

  #setPath(selector, path) {
    this.element.querySelector(selector)?.setAttribute("d", path);
  }

  /** Draw a prediction at each place, and the mark of the present setting. */
  draw(scale, predictions, here, runs = []) {
    const along = (part) =>
      predictions.map((own, i) => this.#point(scale, this.places[i], own[part]));
    const dots = (points) => points.map((point) => `M${point}h.01`).join("");
    const lower = along("lower");
    const upper = along("upper");
    if (this.isStepped) {
      this.#setPath(".band", lower.map((foot, i) => `M${foot}L${upper[i]}`).join(""));
      this.#setPath(".mean", dots(along("mean")));
    } else {
      this.#setPath(".band", `M${[...lower, ...upper.reverse()].join("L")}Z`);
      this.#setPath(".mean", `M${along("mean").join("L")}`);
    }
    const marked = (value) => this.#point(scale, here.place, value);
    this.#setPath(".bars.here", `M${marked(scale.low)}L${marked(scale.high)}`);
    this.#setPath(".dots.here", dots([marked(here.mean)]));
    this.#setPath(".run", dots(runs.map(([place, value]) => this.#point(scale, place, value))));
    this.#drawTicks(scale.ticks());
  }

  #drawTicks(ticks) {
    const labels = ticks.map(({ share, text }) => {
      const label = document.createElement("span");
      label.style.bottom = `${100 * share}%`;
      label.textContent = text;
      return label;
    });
    this.element.querySelector(".y-ticks").replaceChildren(...labels);
    // The gutter only grows, or the slider beneath would shift under the pointer.
    const gutter = parseFloat(this.element.style.getPropertyValue("--gutter"));
    const longest = Math.max(gutter, ...ticks.map(({ text }) => text.length));
    this.element.style.setProperty("--gutter", `${longest}ch`);
  }

  /** Hatch the places that are ruled out, each as far as halfway to its neighbours. */
  hatch(isRuledOut) {
    const shares = Array.from(this.places, (place) => shareOf(this.axis, place));
    const edges = [0, ...shares.slice(1).map((share, i) => (share + shares[i]) / 2), 1];
    const cell = (i) => `M${SIDE * edges[i]} 0H${SIDE * edges[i + 1]}V${SIDE}H${SIDE * edges[i]}Z`;
    this.#setPath(".ruled-out", isRuledOut.map((is, i) => (is ? cell(i) : "")).join(""));
  }
}
