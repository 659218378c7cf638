/* The mean over two inputs, in bands of colour. */

import { axisOf, Chart, digits, element, extent, ticks } from "./chart.js";

// From dark blue to yellow, which keeps its order in grey and under colour blindness.
function colour(share) {
  const stops = [
    [16, 42, 90],
    [120, 124, 128],
    [250, 225, 80],
  ];
  const [from, to, part] =
    share < 0.5 ? [stops[0], stops[1], 2 * share] : [stops[1], stops[2], 2 * share - 1];
  return `rgb(${from.map((own, i) => Math.round(own + part * (to[i] - own)))})`;
}

/** The part of a polygon, whose corners are [x, y, value], where the value is at least a level. */
function above(corners, level) {
  return corners.flatMap((one, i) => {
    const next = corners[(i + 1) % corners.length];
    const share = (level - one[2]) / (next[2] - one[2]);
    const crossing =
      one[2] >= level !== next[2] >= level
        ? [one.map((own, k) => own + share * (next[k] - own))]
        : [];
    return one[2] >= level ? [one, ...crossing] : crossing;
  });
}

/** For each cell along an axis: the place and the index of its two sides. A level's cell is flat. */
function cells(input, values) {
  if (input.levels)
    return values.map((i) => [
      [i - 0.5, i],
      [i + 0.5, i],
    ]);
  return values.slice(1).map((value, i) => [
    [values[i], i],
    [value, i + 1],
  ]);
}

export class Contour {
  constructor(content, model, setting) {
    Object.assign(this, { content, model, setting });
    const first = [...new Set([...content.ranked, ...content.shown])].filter((column) =>
      content.shown.includes(column),
    );
    first.sort((a, b) => Boolean(content.inputs[a].levels) - Boolean(content.inputs[b].levels));
    document.getElementById("contour-section").hidden = first.length < 2;
    this.menus = ["across", "up"].map((id, i) => {
      const menu = document.getElementById(id);
      menu.append(
        ...content.shown.map((column) =>
          element("option", { value: column }, content.inputs[column].name),
        ),
      );
      menu.value = first[i];
      menu.addEventListener("change", () => this.draw());
      return menu;
    });
  }

  draw() {
    if (this.content.shown.length < 2) return;
    const columns = this.menus.map((menu) => Number(menu.value));
    const plot =
      columns[0] === columns[1]
        ? element("p", {}, "Choose two different inputs.")
        : this.plot(columns);
    document.getElementById("contour").replaceChildren(plot);
  }

  plot(columns) {
    const { model, setting } = this;
    const inputs = columns.map((column) => this.content.inputs[column]);
    const [across, up] = inputs.map((input, i) => ({
      ...axisOf(input, 29, i ? 7 * Math.min(input.levels?.length, 8) : 48),
      name: input.name,
    }));
    const at = model.through(setting.x, setting.moving(columns), false);
    const means = across.values.map((x) =>
      up.values
        .map((y) => setting.changed(columns, [x, y]))
        .map((point) => (point ? at(point).mean : Number.NaN)),
    );
    const [low, high] = extent(means.flat());
    const levels = [
      low,
      ...ticks([low, high], 11)
        .map(([value]) => value)
        .filter((value) => value > low && value < high),
    ];
    const chart = new Chart(
      `${this.content.labels[model.response]} over ${across.name} and ${up.name}`,
      [480, 340],
      across,
      up,
      84,
    );
    const polygons = cells(inputs[0], across.values).flatMap(([left, right]) =>
      cells(inputs[1], up.values).map(([bottom, top]) =>
        [
          [left, bottom],
          [right, bottom],
          [right, top],
          [left, top],
        ]
          .map(([[x, i], [y, j]]) => [chart.x(x), chart.y(y), means[i][j]])
          .filter((corner) => Number.isFinite(corner[2])),
      ),
    );
    const height = (chart.box.bottom - chart.box.top) / levels.length;
    levels.forEach((level, i) => {
      const fill = colour(i / Math.max(levels.length - 1, 1));
      const outlines = polygons
        .map((corners) => above(corners, level))
        .filter((corners) => corners.length > 2);
      chart.add("path", {
        fill,
        d: outlines
          .map(
            (corners) =>
              `M${corners.map(([x, y]) => `${Math.round(10 * x) / 10} ${Math.round(10 * y) / 10}`).join("L")}Z`,
          )
          .join(""),
      });
      const y = chart.box.bottom - i * height;
      chart.add("rect", { fill, x: chart.box.right + 12, width: 14, y: y - height, height });
      if (i)
        chart.add("text", { x: chart.box.right + 31, y: y + 4 }, digits(level, (high - low) / 10));
    });
    const [[left, right], [bottom, top]] = [across, up].map((axis, i) =>
      inputs[i].levels ? axis.ends : [inputs[i].low, inputs[i].high],
    );
    chart.add("path", {
      class: "frame",
      d: `M${chart.x(left)} ${chart.y(bottom)}H${chart.x(right)}V${chart.y(top)}H${chart.x(left)}Z`,
    });
    chart.point(setting.x[columns[0]], setting.x[columns[1]], { class: "here", r: 6 });
    return chart.svg;
  }
}
