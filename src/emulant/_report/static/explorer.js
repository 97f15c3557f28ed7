// The page's behaviour: check the models against Python, and then follow the controls.

// The script agrees with Python if it is within the sum of these shares of the range of the runs
// and of the band's half width. A band from a nearly singular matrix is itself no more exact.
const SHARE_OF_RANGE = 1e-6;
const SHARE_OF_BAND = 0.02;
// The page answers the user at least this often, in milliseconds, while it redraws.
const PATIENCE = 25;
// After this many, a redrawing gives way to that of a newer setting.
const OUTDATED = 150;

/** One output's model, its readout and its vertical scale. */
class Output {
  constructor(data, j) {
    Object.assign(this, data.outputs[j]);
    this.model = buildModel(this.formula);
    if (data.curve) this.model.position = data.curve.focus;
    this.readout = document.querySelector(`[data-output="${j}"]`);
    this.scale = new Scale();
    this.runs = (data.runs ?? []).map((run) => [run[0], run[1 + j]]).filter(([, y]) => !isNaN(y));
    this.isPlotted = true;
    // Plain sums are far quicker, and are used for the plots wherever they are good enough.
    this.plotsPrecisely = !this.agrees(data.probes, false);
  }

  agrees(probes, precise) {
    return probes.every((x, i) => {
      const { mean, lower, upper } = this.model.predict(x, precise);
      const expected = this.expected[i];
      const allowed = SHARE_OF_RANGE * this.spread + (SHARE_OF_BAND * (upper - lower)) / 2;
      return [mean, lower, upper].every((value, j) => Math.abs(value - expected[j]) <= allowed);
    });
  }

  /** Predict at the present setting, and write that in the readout. */
  report(x) {
    this.now = this.model.predict(x, true);
    const { mean, lower, upper } = this.now;
    for (const part of ["mean", "lower", "upper"]) {
      const text = resolved(this.now[part], (upper - lower) / 20, 7);
      this.readout.querySelector(`.${part}`).textContent = text;
    }
    const isBeyond = mean < (this.lowerLimit ?? -Infinity) || mean > (this.upperLimit ?? Infinity);
    this.readout.querySelector(".flag")?.toggleAttribute("hidden", !isBeyond);
  }
}

/** One input's control, and its slice of each output. */
class Panel {
  constructor(input, onChange) {
    this.element = document.querySelector(`[data-input="${input.k}"]`);
    this.control = new InputControl(input, this.element, onChange);
    const elements = [...this.element.querySelectorAll(".chart")];
    this.charts = elements.map((element) => new SliceChart(element, input));
    this.predictions = [];
  }

  /** Predict along the slice through a point. Between any two predictions the caller may pause. */
  *predict(plotted, constraints, point) {
    const points = Array.from(this.control.values, (value) => this.control.moved(point, value));
    const isRuledOut = points.map((x) => !isAllowed(constraints, x));
    for (const [j, output] of plotted) {
      const found = [];
      for (const x of points) {
        found.push(output.model.predict(clipped(constraints, x), output.plotsPrecisely));
        yield;
      }
      this.predictions[j] = found;
      this.charts[j].hatch(isRuledOut);
    }
  }

  draw(output, j) {
    const here = { place: this.control.place, mean: output.now.mean };
    this.charts[j].draw(output.scale, this.predictions[j], here, output.runs);
    alignSlider(this.element);
  }
}

/** A whole curve, with the slider that picks the position whose slices are drawn. */
class CurvePanel {
  constructor({ positions, axis }, output, onChange) {
    Object.assign(this, { positions, output, scale: new Scale() });
    this.element = document.getElementById("curve");
    this.chart = new SliceChart(this.element.querySelector(".chart"), { axis, places: positions });
    this.slider = this.element.querySelector("input");
    this.slider.max = positions.length - 1;
    this.slider.value = output.model.position;
    this.slider.addEventListener("input", () => {
      output.model.position = this.slider.valueAsNumber;
      onChange();
    });
  }

  draw(x) {
    const { model, readout, now, plotsPrecisely } = this.output;
    const predictions = model.predictCurve(x, plotsPrecisely);
    const place = this.positions[model.position];
    this.scale.fit(endsOf(predictions));
    this.chart.draw(this.scale, predictions, { place, mean: now.mean });
    readout.querySelector(".position").textContent = figure(place, 6);
    this.slider.setAttribute("aria-valuetext", figure(place, 6));
    alignSlider(this.element);
  }
}

function endsOf(predictions) {
  return predictions.flatMap(({ mean, lower, upper }) => [mean, lower, upper]);
}

/** The present setting of the inputs, and everything that shows it. */
class Explorer {
  constructor(data, outputs) {
    Object.assign(this, { data, outputs, element: document.getElementById("explorer") });
    const refresh = () => this.setPoint(this.point);
    this.panels = data.inputs.map((input) => new Panel(input, this.#move.bind(this)));
    this.curve = data.curve && new CurvePanel(data.curve, outputs[0], refresh);
    document.getElementById("reset").addEventListener("click", () => this.reset());
    for (const button of document.querySelectorAll("[data-point]")) {
      button.addEventListener("click", () => this.#visit(JSON.parse(button.dataset.point)));
    }
    document.getElementById("more")?.addEventListener("toggle", refresh);
    const menu = document.getElementById("shown");
    menu?.addEventListener("change", () => this.#plotOnly(menu.value));
    this.point = data.anchor;
    this.#plotOnly(menu?.value ?? "all");
  }

  #move(control, value, isHeld) {
    this.setPoint(control.moved(this.point, value), isHeld && control);
  }

  #visit(point) {
    this.setPoint(Float64Array.from(point));
    this.element.focus({ preventScroll: true });
    this.element.scrollIntoView();
  }

  #plotOnly(choice) {
    this.outputs.forEach((output, j) => {
      output.isPlotted = choice === "all" || Number(choice) === j;
      output.readout.classList.toggle("unplotted", !output.isPlotted);
      for (const panel of this.panels) panel.charts[j].element.hidden = !output.isPlotted;
    });
    this.setPoint(this.point);
  }

  reset() {
    for (const own of [...this.outputs, this.curve]) own?.scale.forget();
    this.setPoint(this.data.anchor);
  }

  /** Show a setting. The controls follow at once, and the predictions as soon as they can. */
  setPoint(point, heldControl) {
    this.point = point;
    for (const { control } of this.panels) control.show(point[control.k], control === heldControl);
    this.isStale = true;
    if (this.element.ariaBusy !== "true") this.#catchUp();
  }

  /** Redraw until the plots show the latest setting, pausing so that the controls stay alive. */
  async #catchUp() {
    this.element.ariaBusy = "true";
    const pause = () => new Promise((resume) => setTimeout(resume));
    while (this.isStale) {
      await pause();
      this.isStale = false;
      const start = performance.now();
      let deadline = start + PATIENCE;
      for (const _ of this.#redraw(this.point)) {
        if (performance.now() < deadline) continue;
        await pause();
        if (this.isStale && performance.now() > start + OUTDATED) break;
        deadline = performance.now() + PATIENCE;
      }
    }
    this.element.ariaBusy = "false";
  }

  *#redraw(point) {
    const { constraints } = this.data;
    const inside = clipped(constraints, point);
    for (const output of this.outputs) output.report(inside);
    document.getElementById("ruled-out").hidden = isAllowed(constraints, point);
    this.curve?.draw(inside);
    const plotted = [...this.outputs.entries()].filter(([, output]) => output.isPlotted);
    const panels = this.panels.filter((panel) => !panel.element.closest("details:not([open])"));
    for (const panel of panels) {
      yield* panel.predict(plotted, constraints, point);
      // A slow model shows each plot as soon as it has it, on the scale of the last setting.
      for (const [j, output] of plotted) if (output.scale.isSet) panel.draw(output, j);
    }
    for (const [j, output] of plotted) {
      const slices = panels.flatMap((panel) => panel.predictions[j]);
      output.scale.fit([...endsOf([output.now, ...slices]), ...output.runs.map(([, y]) => y)]);
      for (const panel of panels) panel.draw(output, j);
    }
  }
}

/** Return the explorer, or null if this browser cannot repeat Python's predictions. */
function start(data) {
  document.getElementById("fixed").hidden = true;
  const notice = document.getElementById("disagrees");
  // The notice also stays if a matrix turns out to be singular here.
  notice.hidden = false;
  const outputs = data.outputs.map((_, j) => new Output(data, j));
  if (!outputs.every((output) => output.agrees(data.probes, true))) return null;
  notice.hidden = true;
  document.body.classList.add("live");
  return new Explorer(data, outputs);
}

function main() {
  const data = unpack(JSON.parse(document.getElementById("data").textContent));
  const begin = () => (window.explorer = start(data));
  if (!data.isSlow) return begin();
  document.getElementById("fixed").textContent = "The sliders will be ready in a moment.";
  requestAnimationFrame(() => setTimeout(begin));
}

main();
