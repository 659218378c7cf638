/* Axes and marks in SVG. Any text goes in as text. */

export function element(name, attributes = {}, ...children) {
  const isSvg = /^(svg|g|path|line|rect|circle|text|title)$/.test(name);
  const made = isSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", name)
    : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

/** A number with as many digits as a width calls for. */
export function digits(value, width, extra = 0) {
  if (!Number.isFinite(value)) return "no value";
  const count =
    Math.floor(Math.log10(Math.abs(value) || 1)) - Math.floor(Math.log10(width || 1)) + 2 + extra;
  const rounded = Number(value.toPrecision(Math.min(Math.max(count, 2), 12)));
  const isExtreme = rounded && (Math.abs(rounded) >= 1e7 || Math.abs(rounded) < 1e-4);
  return isExtreme ? rounded.toExponential() : String(rounded);
}

export const shorten = (text, most) =>
  text.length > most ? `${text.slice(0, Math.max(most - 1, 1))}…` : text;

export const spaced = (low, high, count) =>
  Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));

/** The least and the largest of the finite values, never equal. */
export function extent(values) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const margin = high - low > 1e-12 * Math.abs(high) ? 0 : Math.abs(high) / 100 || 1;
  return [low - margin, high + margin];
}

/** Round values within a range, each with its text. */
export function ticks(ends, count) {
  const [low, high] = extent(ends);
  const unit = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (factor * unit) <= count + 0.5);
  const first = Math.ceil(low / step);
  const values = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, i) => (first + i) * step,
  );
  return values.map((value) => [value, digits(value, step)]);
}

export class Chart {
  /** An axis has its ends, and may have a name and ticks of its own. */
  constructor(description, [width, height], across, up, right = 12) {
    this.svg = element("svg", {
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": description,
    });
    this.box = {
      left: up.name ? 66 : 52,
      right: width - right,
      top: 8,
      bottom: height - (across.name ? 40 : 22),
    };
    const scale =
      ([low, high], from, to) =>
      (value) =>
        from + ((value - low) / (high - low)) * (to - from);
    const { left, top, bottom } = this.box;
    this.x = scale(across.ends, left, this.box.right);
    this.y = scale(up.ends, bottom, top);
    for (const [value, text] of up.ticks ?? ticks(up.ends, 5)) {
      this.add("line", {
        class: "grid",
        x1: left,
        x2: this.box.right,
        y1: this.y(value),
        y2: this.y(value),
      });
      this.add("text", { x: left - 6, y: this.y(value) + 4, "text-anchor": "end" }, text);
    }
    for (const [value, text] of across.ticks ?? ticks(across.ends, Math.floor(width / 65))) {
      this.add("text", { x: this.x(value), y: bottom + 16, "text-anchor": "middle" }, text);
    }
    const title = { class: "name", "text-anchor": "middle" };
    if (across.name)
      this.add(
        "text",
        { ...title, x: (left + this.box.right) / 2, y: height - 5 },
        shorten(across.name, 55),
      );
    if (up.name)
      this.add(
        "text",
        { ...title, transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` },
        shorten(up.name, 40),
      );
  }

  add(name, attributes, ...children) {
    return this.svg.appendChild(element(name, attributes, ...children));
  }

  /** A height on the chart, or at its edge if the value lies beyond. */
  within(value) {
    return Math.min(Math.max(this.y(value), this.box.top), this.box.bottom);
  }

  /** A line through the points that have a value. */
  line(xs, ys, attributes) {
    const steps = xs.map((x, i) =>
      Number.isFinite(ys[i])
        ? `${Number.isFinite(ys[i - 1]) ? "L" : "M"}${this.x(x)} ${this.within(ys[i])}`
        : "",
    );
    this.add("path", { ...attributes, d: steps.join("") });
  }

  point(x, y, attributes) {
    if (Number.isFinite(y))
      this.add("circle", { ...attributes, cx: this.x(x), cy: this.within(y) });
  }

  /** A dashed line from the bottom to the top. */
  guide(x) {
    this.add("line", {
      class: "guide",
      x1: this.x(x),
      x2: this.x(x),
      y1: this.box.top,
      y2: this.box.bottom,
    });
  }
}

/** The axis of an input, and the values at which to draw it. */
export function axisOf(input, count, room) {
  if (!input.levels)
    return { ends: extent([input.min, input.max]), values: spaced(input.min, input.max, count) };
  const values = input.levels.map((_, i) => i);
  const step = Math.ceil(values.length / 8);
  const named = values.filter((i) => i % step === 0);
  return {
    ends: [-0.5, values.length - 0.5],
    values,
    ticks: named.map((i) => [i, shorten(input.levels[i], Math.floor(room / named.length) - 1)]),
  };
}
