/* A curve and a control for each input. */

import { axisOf, Chart, digits, element, extent } from "./chart.js";

export class Profiler {
  constructor(content, model, setting, onChange) {
    Object.assign(this, { content, model, setting });
    this.panels = content.shown.map((column) => this.panel(column, onChange));
  }

  panel(column, onChange) {
    const input = this.content.inputs[column];
    const id = `input-${column}`;
    const options = input.levels?.map((level, i) => element("option", { value: i }, level));
    const range = { min: input.min, max: input.max, step: "any" };
    const controls = options
      ? [element("select", { id }, ...options)]
      : [
          element("input", { id, type: "number", ...range }),
          element("input", { type: "range", "aria-label": input.name, ...range }),
        ];
    for (const control of controls) {
      control.addEventListener(control.type === "range" ? "input" : "change", () => {
        const value = control.value === "" ? this.setting.x[column] : Number(control.value);
        const wanted = options ? value : Math.min(Math.max(value, input.min), input.max);
        this.setting.x = this.setting.changed([column], [wanted]) ?? this.setting.x;
        onChange();
      });
    }
    const plot = element("div");
    const label = element(
      "div",
      { class: "setting" },
      element("label", { for: id }, input.name),
      controls[0],
    );
    document
      .getElementById("panels")
      .append(element("div", { class: "panel" }, label, plot, ...controls.slice(1)));
    return { column, input, controls, plot };
  }

  /** Let the vertical scale start afresh. Until then it only grows, so that curves visibly move. */
  rescale() {
    this.ends = [];
  }

  draw() {
    const { model, setting } = this;
    const here = model.through(setting.x, [], true)(setting.x);
    const curves = this.panels.map(({ column, input }) => {
      const axis = axisOf(input, 41, 30);
      const at = model.through(setting.x, setting.moving([column]), true);
      const points = axis.values.map((value) => setting.changed([column], [value]));
      return { axis, results: points.map((point) => (point ? at(point) : {})) };
    });
    const results = [here, ...curves.flatMap((curve) => curve.results)];
    const [low, high] = extent(results.map((result) => result.mean));
    const [least, most] = extent(
      results.flatMap((result) => [result.mean, result.lower, result.upper]),
    );
    const room = Math.max(0.35 * (high - low), here.upper - here.lower || 0);
    this.ends = extent([...this.ends, Math.max(least, low - room), Math.min(most, high + room)]);
    this.panels.forEach((panel, i) => {
      this.drawPanel(panel, curves[i], here);
    });
    this.announce(here);
  }

  drawPanel({ column, input, controls, plot }, { axis, results }, here) {
    const x = this.setting.x[column];
    for (const control of controls)
      control.value = control.type === "number" ? digits(x, input.max - input.min, 2) : x;
    const label = this.content.labels[this.model.response];
    const chart = new Chart(`${label} against ${input.name}`, [250, 175], axis, {
      ends: this.ends,
    });
    const banded = axis.values
      .map((value, i) => ({ value, ...results[i] }))
      .filter(({ lower, upper }) => !Number.isNaN(lower + upper));
    if (input.levels) {
      for (const { value, lower, upper } of banded) {
        chart.add("rect", {
          class: "band",
          x: chart.x(value) - 6,
          width: 12,
          y: chart.within(upper),
          height: chart.within(lower) - chart.within(upper),
        });
      }
      for (const [i, { mean }] of results.entries()) chart.point(i, mean, { class: "dot", r: 3.5 });
    } else {
      const edge = (side) =>
        banded.map((own) => `${chart.x(own.value)} ${chart.within(own[side])}`);
      if (banded.length)
        chart.add("path", {
          class: "band",
          d: `M${[...edge("lower"), ...edge("upper").reverse()].join("L")}`,
        });
      hatch(chart, input.min, input.low);
      hatch(chart, input.high, input.max);
      chart.line(
        axis.values,
        results.map((result) => result.mean),
        { class: "curve" },
      );
    }
    chart.guide(x);
    chart.point(x, here.mean, { class: "here", r: 5 });
    plot.replaceChildren(chart.svg);
  }

  announce({ mean, lower, upper }) {
    const { inputs, labels } = this.content;
    const width = Math.min(upper - lower || Infinity, this.ends[1] - this.ends[0]);
    const limits =
      lower === undefined ? "" : ` (95%: ${digits(lower, width)} to ${digits(upper, width)})`;
    const outside = inputs.filter(
      ({ low, high }, i) => this.setting.x[i] < low || this.setting.x[i] > high,
    );
    const caution = outside.length
      ? `. Outside the data: ${outside.map((input) => input.name).join(", ")}`
      : "";
    const readout = document.getElementById("prediction");
    readout.replaceChildren(
      `${labels[this.model.response]}: `,
      element("strong", {}, digits(mean, width)),
      limits,
      caution,
    );
    readout.dataset.value = mean;
  }
}

function hatch(chart, from, to) {
  if (from >= to) return;
  const [left, width] = [chart.x(from), chart.x(to) - chart.x(from)];
  const steps = [];
  for (let y = chart.box.bottom; y - width >= chart.box.top; y -= 7)
    steps.push(`M${left} ${y}l${width} ${-width}`);
  chart.add("path", { class: "hatch", d: steps.join("") });
}
