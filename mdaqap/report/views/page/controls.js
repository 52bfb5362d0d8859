const byId = id => document.getElementById(id);
const chart = new Chart(byId("chart"));
const limits = objectives.map(() => Infinity);
const signed = (point, k) => data.maximise[k] ? -cost(point, k) : cost(point, k);
let within = points, chosen = data.first, shown = chosen, kept = null;

function gain(value, base, k) {
  if (!base) return "";
  const percent = 100 * (data.maximise[k] ? value - base : base - value) / Math.abs(base);
  return `${Math.abs(percent).toFixed(1)}% ${percent < 0 ? "worse" : "better"}`.replace(/^0.0%.*/, "0.0%");
}

function show(point) {
  shown = point;
  chart.paint(shown, kept);
  byId("download").disabled = chosen === null;
  byId("compare").disabled = chosen === null && kept === null;
  byId("shown").replaceChildren(...(shown === null ? [] : describe("This one", shown, kept)));
  byId("kept").replaceChildren(...(kept === null ? [] : describe("Kept for comparison", kept, shown)));
  const columns = [["", k => data.names[k]]];
  if (shown !== null) {
    columns.push(["this one", k => formatted(cost(shown, k))]);
    if (data.today) columns.push(["today", k => formatted(data.today[k])], ["gain", k => gain(cost(shown, k), data.today[k], k)]);
    if (kept !== null) columns.push(["kept", k => formatted(cost(kept, k))], ["against it", k => gain(cost(shown, k), cost(kept, k), k)]);
  }
  const rows = objectives.map(k => columns.map(([, cell]) => cell(k)));
  byId("costs").replaceChildren(...tableRows(columns.map(([title]) => title), rows));
}

function narrow() {
  within = points.filter(point => objectives.every(k => signed(point, k) <= limits[k]));
  if (!within.includes(chosen)) chosen = mostBalanced(within);
  byId("count").textContent = within.length
    ? `${formatted(within.length)} of ${formatted(points.length)} are within the limits.`
    : "None is within the limits. Loosen one.";
  chart.paintBackdrop(within);
  show(chosen);
}

function mostBalanced(among) {
  const worst = point => Math.max(...objectives.map(k => Math.abs(data.maximise[k] - chart.share(cost(point, k), k))));
  return among.length ? among.reduce((best, point) => worst(point) < worst(best) ? point : best) : null;
}

/** A slider steps through the values that there are, so that each step changes something. */
function slider(k) {
  const values = Float64Array.from(new Set(points.map(point => signed(point, k)))).sort();
  const input = element("input", { type: "range", max: values.length - 1, value: values.length - 1 });
  const words = element("span");
  const read = () => {
    limits[k] = values[input.value];
    const limit = data.maximise[k] ? `at least ${formatted(0 - limits[k])}` : `at most ${formatted(limits[k])}`;
    words.textContent = `${data.names[k]} ${limit}`;
    input.setAttribute("aria-valuetext", limit);
  };
  input.addEventListener("input", () => { read(); narrow(); });
  read();
  return element("label", {}, words, input);
}

function download() {
  const values = solutionOf(chosen), { layout } = data;
  // A leading apostrophe keeps a spreadsheet from running a name as a formula.
  const text = name => `"${name.replace(/^[-=+@](?!\d+$)/, "'$&").replaceAll('"', '""')}"`;
  const lines = data.labels.map((name, i) => `${text(name)},${layout ? text(layout.locations[values[i]]) : values[i]}`);
  const content = ["\ufeff" + (layout ? "facility,location" : "variable,value"), ...lines, ""].join("\r\n");
  const href = URL.createObjectURL(new Blob([content], { type: "text/csv" }));
  element("a", { href, download: "choice.csv" }).click();
}

function step(event) {
  const far = Math.ceil(within.length / 10), all = within.length;
  const by = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: far, PageUp: -far, End: all, Home: -all }[event.key];
  if (!by || !all) return;
  event.preventDefault();
  const k = chart.isParallel ? 0 : chart.pair[0], order = within.slice().sort((a, b) => cost(a, k) - cost(b, k));
  show(chosen = order[Math.min(Math.max(order.indexOf(chosen) + by, 0), all - 1)]);
}

function redraw() {
  chart.layOut();
  narrow();
}

const pointedAt = event => chart.nearest(event.offsetX, event.offsetY, within);
chart.canvas.addEventListener("pointermove", event => {
  const point = pointedAt(event);
  if (point !== shown) show(point);
});
chart.canvas.addEventListener("pointerleave", () => show(chosen));
chart.canvas.addEventListener("click", event => show(chosen = pointedAt(event)));
chart.canvas.addEventListener("keydown", step);
byId("download").addEventListener("click", download);
byId("compare").addEventListener("click", ({ target }) => {
  kept = kept === null ? chosen : null;
  target.textContent = kept === null ? "Keep for comparison" : "Stop comparing";
  target.setAttribute("aria-pressed", kept !== null);
  show(chosen);
});
byId("axes").hidden = objectives.length !== 3;
["across", "up"].forEach((id, axis) => {
  byId(id).append(...data.names.map(name => element("option", {}, name)));
  byId(id).selectedIndex = axis;
  byId(id).addEventListener("change", () => { chart.pair[axis] = byId(id).selectedIndex; redraw(); });
});
byId("sliders").append(...objectives.map(slider));
addEventListener("resize", redraw);
redraw();
