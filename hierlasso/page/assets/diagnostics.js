/* The residuals, the path and the Hasse diagram. */

import { Chart, element, extent, shorten } from "./chart.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];

export function drawResiduals({ fitted, residuals }, label) {
  const chart = new Chart(
    "Residuals against fitted values",
    [440, 290],
    { ends: extent(fitted), name: `fitted ${label}` },
    { ends: extent([0, ...residuals]), name: "residual" },
  );
  chart.line(extent(fitted), [0, 0], { class: "guide" });
  for (const [i, mean] of fitted.entries())
    chart.point(mean, residuals[i], { class: "cloud", r: 2.5 });
  document.getElementById("residuals").replaceChildren(chart.svg);
}

export function drawPath({ lambdas, chosen, names, curves }) {
  const logs = lambdas.map(Math.log10);
  const [low, high] = extent(chosen ? [...logs, Math.log10(chosen)] : logs);
  const chart = new Chart(
    "Coefficients against the penalty",
    [440, 290],
    { ends: [high, low], name: "log₁₀ of the penalty" },
    { ends: extent([0, ...curves.flat()]), name: "working coefficient" },
  );
  const key = element("ul", { class: "key" });
  curves.forEach((curve, i) => {
    const look = {
      fill: "none",
      stroke: COLOURS[i % 4],
      "stroke-width": 2,
      "stroke-dasharray": i < 4 ? "none" : "6 3",
    };
    chart.line(logs, curve, look);
    key.append(
      element(
        "li",
        {},
        element("svg", { "aria-hidden": true }, element("path", { ...look, d: "M0 4h24" })),
        names[i],
      ),
    );
  });
  if (chosen) chart.guide(Math.log10(chosen));
  document.getElementById("path").append(chart.svg, key);
}

export function drawHasse({ nodes, edges, tallest }) {
  const step = 40 + 7 * Math.min(Math.max(4, ...nodes.map(([name]) => name.length)), 30);
  const [width, height] = [
    step * Math.max(1, ...nodes.map(([, degree]) => degree)),
    24 * tallest + 16,
  ];
  const svg = element("svg", {
    viewBox: `0 0 ${width} ${height}`,
    role: "img",
    "aria-label": "The terms, with a line from each parent to its child",
  });
  svg.style.width = `${width}px`;
  const places = nodes.map(([, degree, up]) => [
    14 + step * (degree - 1),
    8 + (1 - up) * (height - 16),
  ]);
  for (const [parent, child] of edges)
    svg.append(element("path", { class: "grid", d: `M${places[parent]}L${places[child]}` }));
  const largest = Math.max(...nodes.map((node) => Math.abs(node[3]))) || 1;
  nodes.forEach(([name, , , theta], i) => {
    const [[x, y], r] = [places[i], 3 + 7 * Math.sqrt(Math.abs(theta) / largest)];
    const mark =
      theta < 0
        ? element("rect", { class: "negative", x: x - r, y: y - r, width: 2 * r, height: 2 * r })
        : element("circle", { class: theta ? "dot" : "hollow", cx: x, cy: y, r });
    svg.append(
      mark,
      element(
        "text",
        { class: "name", x: x + r + 4, y: y + 4 },
        shorten(name, 30),
        element("title", {}, name),
      ),
    );
  });
  document.getElementById("hasse").append(svg);
}
