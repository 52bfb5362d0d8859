const FLOW_COLOURS = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288"];
const MOST_VARIABLES_LISTED = 2000;
const LETTER_WIDTH = 0.62;
const flowColour = k => FLOW_COLOURS[k % FLOW_COLOURS.length];

/** What one point chooses. Where there is another to compare it with, the differences stand out. */
function describe(title, point, other) {
  const values = solutionOf(point), others = other === null ? values : solutionOf(other);
  return [element("h2", {}, title), ...(data.layout ? planOf : variablesOf)(values, others)];
}

function variablesOf(values, others) {
  const rows = data.labels
    .map((label, i) => [label, String(values[i]), values[i] === others[i] ? "" : "differs"])
    .filter((_, i) => values[i] || others[i]);
  const listed = rows.slice(0, MOST_VARIABLES_LISTED), more = rows.length - listed.length;
  return [
    element("table", {}, ...tableRows(["variable", "value", ""], listed)),
    element("p", { class: "quiet" }, more ? `The download has ${formatted(more)} more.` : "Any others are 0."),
  ];
}

function planOf(places, others) {
  const { homes, locations, flows, remark } = data.layout;
  const key = (colour, words) => [element("span", { class: "key", style: `background: ${colour}` }), words];
  const keys = [...new Set(flows.map(([k]) => k))].flatMap(k => key(flowColour(k), `heaviest flows of ${data.names[k]}`));
  if (homes) keys.push(...key("#fbddb5", "moves"));
  if (others !== places) keys.push(...key("#882255", "differs from the other plan"));
  const rows = data.labels
    .map((label, i) => [label, ...(homes ? [locations[homes[i]] ?? "(new)"] : []), locations[places[i]]])
    .filter((_, i) => !homes || homes[i] !== places[i]);
  const header = homes ? ["moves", "from", "to"] : ["facility", "location"];
  return [
    drawing(places, others),
    element("p", { class: "quiet" }, remark, ...keys),
    rows.length ? element("table", {}, ...tableRows(header, rows)) : element("p", {}, "Nothing moves."),
  ];
}

/** The floors one above another, in units of a thousandth of their width. */
function drawing(places, others) {
  const { rooms, floors, flows, homes, locations, frame: [left, bottom, right, top] } = data.layout;
  const scale = 1000 / Math.max(right - left, (top - bottom) / 1.5), heading = floors[0] ? 36 : 0;
  const pitch = (top - bottom) * scale + heading, above = level => (floors.length - 1 - level) * pitch;
  const centre = ([x, y, , , level]) => [(x - left) * scale, above(level) + heading + (top - y) * scale];
  const tenants = new Map(places.map((place, facility) => [place, facility]));
  const boxes = [], names = floors.map((name, level) =>
    element("text", { x: 0, y: above(level) + heading / 2, class: "floor", "font-size": 24 }, name));
  rooms.forEach((room, place) => {
    const [x, y] = centre(room), width = room[2] * scale, height = room[3] * scale, i = tenants.get(place);
    const kind = i === undefined ? "" : (homes && homes[i] !== place ? "moves" : "stays") + (others[i] === place ? "" : " differs");
    boxes.push(element("rect", { x: x - width / 2, y: y - height / 2, width, height, class: kind }));
    names.push(label(locations[place], x, y - 0.36 * height, 0.92 * width, 0.24 * height, 20, "room"));
    if (i !== undefined) names.push(label(data.labels[i], x, y + 0.1 * height, 0.92 * width, 0.66 * height, 30, "facility"));
  });
  const lines = flows.map(([k, first, second, share]) => {
    const [[x, y], [u, v]] = [first, second].map(i => centre(rooms[places[i]])), bend = k % 2 ? -0.25 : 0.25;
    const d = `M${x} ${y}Q${(x + u) / 2 + bend * (y - v)} ${(y + v) / 2 + bend * (u - x)} ${u} ${v}`;
    return element("path", { d, stroke: flowColour(k), "stroke-width": 1 + 4 * share });
  });
  const viewBox = `0 0 1000 ${floors.length * pitch}`;
  return element("svg", { viewBox, role: "img", "aria-label": "The floor plan" }, ...boxes, ...lines, ...names);
}

/** On one line or two, whichever allows the larger type. */
function label(name, x, y, width, height, largest, kind) {
  const words = name.split(" ");
  const sizeOf = lines => Math.min(
    largest, height / (1.2 * lines.length), ...lines.map(line => width / (LETTER_WIDTH * line.length)));
  const lines = words
    .map((_, cut) => cut ? [words.slice(0, cut).join(" "), words.slice(cut).join(" ")] : [name])
    .reduce((best, choice) => sizeOf(choice) > sizeOf(best) ? choice : best);
  const size = sizeOf(lines);
  return element("text", { "font-size": size, class: kind }, ...lines.map((line, row) =>
    element("tspan", { x, y: y + 1.15 * size * (row - (lines.length - 1) / 2) }, line)));
}
