const data = JSON.parse(document.getElementById("data").textContent);
const objectives = data.names.map((_, k) => k);

function decoded(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new DataView(bytes.buffer);
}

const allCosts = decoded(data.costs), allValues = decoded(data.solutions);
const points = Array.from({ length: allCosts.byteLength / 8 / objectives.length }, (_, p) => p);
const spins = new Set(data.spins);

const cost = (point, k) => allCosts.getFloat64(8 * (point * objectives.length + k), true);
const costsOf = point => objectives.map(k => cost(point, k));
const formatted = value => value.toLocaleString("en", { maximumSignificantDigits: value % 1 ? 7 : 21 });

/** Each facility's location, or each variable's value. */
function solutionOf(point) {
  return data.labels.map((_, place) => {
    const at = point * data.labels.length + place;
    const value = data.width === 1
      ? allValues.getUint8(at >> 3) >> (at & 7) & 1
      : allValues[data.width === 64 ? "getFloat64" : "getInt" + data.width](at * data.width / 8, true);
    return spins.has(place) ? 2 * value - 1 : value;
  });
}

/** Names are only ever appended as text, so none can become markup. */
function element(tag, attributes = {}, ...children) {
  const isDrawn = ["svg", "rect", "path", "text", "tspan"].includes(tag);
  const made = document.createElementNS("http://www.w3.org/" + (isDrawn ? "2000/svg" : "1999/xhtml"), tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function tableRows(header, rows) {
  const row = (cells, tag) => element("tr", {}, ...cells.map(cell => element(tag, {}, cell)));
  return [row(header, "th"), ...rows.map(cells => row(cells, "td"))];
}
