// The slider and the field, or the menu, of one input.

// A slider has this many steps, unless the input has fewer levels.
const SLIDER_STEPS = 200;

class InputControl {
  /** `input` is a ScriptInput of sliders.py. `onChange` hears of each value that is picked. */
  constructor(input, panel, onChange) {
    Object.assign(this, input, { panel });
    this.menu = panel.querySelector("select");
    this.slider = panel.querySelector("input[type=range]");
    this.field = panel.querySelector("input[type=number]");
    this.stops = this.levels?.length <= SLIDER_STEPS ? this.levels : null;
    const pick = (value, isHeld = false) => onChange(this, value, isHeld);
    if (this.menu) {
      this.menu.addEventListener("change", () => pick(this.levels[this.menu.selectedIndex]));
      return;
    }
    this.slider.max = this.stops ? this.stops.length - 1 : SLIDER_STEPS;
    this.slider.addEventListener("input", () => pick(this.#atSlider(), true));
    this.field.addEventListener("change", () => pick(this.#nearest(this.field.valueAsNumber)));
    if (this.isWhole) this.field.step = 1;
  }

  /** Return the nearest value that the input may take. An empty field changes nothing. */
  #nearest(wanted) {
    if (Number.isNaN(wanted)) return this.value;
    const value = Math.min(Math.max(wanted, this.low), this.high);
    const closer = (a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a);
    if (this.levels) return this.levels.reduce(closer);
    return this.isWhole ? Math.round(value) : value;
  }

  /** Return the round value at which the slider stands. */
  #atSlider() {
    const step = this.slider.valueAsNumber;
    if (this.stops) return this.stops[step];
    const { low, high } = this;
    const share = step / SLIDER_STEPS;
    if (share === 0 || share === 1) return share ? high : low;
    const value = this.axis.log ? low * (high / low) ** share : low + share * (high - low);
    const span = this.axis.log ? value * Math.log(high / low) : high - low;
    return this.#nearest(Number(resolved(value, span / 1000)));
  }

  /** Return where the present value lies along the input's axis. */
  get place() {
    return this.menu ? this.menu.selectedIndex : this.value;
  }

  /** Show a value. A slider that the user holds is left where it is. */
  show(value, isHeld) {
    this.value = value;
    if (this.menu) this.menu.selectedIndex = this.levels.indexOf(value);
    const text = this.menu ? this.menu.selectedOptions[0].textContent : figure(value, 12);
    this.panel.querySelector(".value").textContent = text;
    if (this.menu) return;
    this.field.value = text;
    this.slider.setAttribute("aria-valuetext", text);
    if (isHeld) return;
    const share = shareOf({ low: this.low, high: this.high, log: this.axis.log }, value);
    this.slider.value = this.stops?.indexOf(this.#nearest(value)) ?? SLIDER_STEPS * share;
  }

  /** Return a point with this input set. Others give way, if an equality demands it. */
  moved(point, value) {
    const change = value - point[this.k];
    return point.map((own, k) => (k === this.k ? value : own + change * this.direction[k]));
  }
}

/** Start a panel's slider beneath the start of its plot. */
function alignSlider(panel) {
  const gutter = panel.querySelector(".chart:not([hidden])").style.getPropertyValue("--gutter");
  // A chart's text is smaller than a slider's, by this ratio.
  panel.style.setProperty("--indent", `calc(${gutter} * 0.78 / 0.9)`);
}
