/* Start the page, and join its parts. `expressions` comes from the template. */

import { Contour } from "./contour.js";
import { drawHasse, drawPath, drawResiduals } from "./diagnostics.js";
import { Model, Setting } from "./model.js";
import { Profiler } from "./profiler.js";

const content = JSON.parse(document.getElementById("content").textContent);
const model = new Model(content, expressions);
const setting = new Setting(content);
const profiler = new Profiler(content, model, setting, redraw);
const contour = new Contour(content, model, setting);
let waiting;

/** The contours are dearer, and so wait until a slider rests. */
function redraw() {
  profiler.draw();
  clearTimeout(waiting);
  waiting = setTimeout(() => contour.draw(), 60);
}

function show(response) {
  model.choose(response);
  for (const part of document.querySelectorAll("[data-response]"))
    part.hidden = Number(part.dataset.response) !== response;
  if (content.residuals[response])
    drawResiduals(content.residuals[response], content.labels[response]);
  profiler.rescale();
  profiler.draw();
  contour.draw();
}

document
  .getElementById("response")
  ?.addEventListener("change", (event) => show(Number(event.target.value)));
document.getElementById("reset").addEventListener("click", () => {
  setting.reset();
  show(model.response);
});
for (const button of document.querySelectorAll("[data-optimum]")) {
  button.addEventListener("click", () => {
    setting.x = content.optima[model.response][button.dataset.optimum];
    redraw();
    document.getElementById("profiler").scrollIntoView();
    document.getElementById("reset").focus({ preventScroll: true });
  });
}
if (content.path) drawPath(content.path);
drawHasse(content.hasse);
show(0);

/** For a browser's console: the mean and its limits, at values or labels by name. */
window.predict = (given) => {
  const x = content.inputs.map(({ name, levels }, i) => {
    if (!Object.hasOwn(given, name)) return setting.x[i];
    return levels ? levels.indexOf(String(given[name])) : given[name];
  });
  return model.through(x, [], true)(x);
};
