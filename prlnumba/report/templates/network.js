const all = (selector) => [...document.querySelectorAll(selector)];
const points = JSON.parse(document.getElementById("data").textContent);
// Voltages and their colours. One scale serves every point, so that points can be compared.
const STOPS = [
  [0, [214, 96, 77]], [0.5, [244, 165, 110]], [0.9, [254, 230, 160]],
  [1, [232, 244, 232]], [1.1, [126, 184, 222]],
];

function colour(vm) {
  const above = STOPS.findIndex(([stop]) => stop > vm);
  if (above < 0) return `rgb(${STOPS.at(-1)[1]})`;
  const [[low, from], [high, to]] = STOPS.slice(above - 1);
  return `rgb(${from.map((c, k) => Math.round(c + (to[k] - c) * (vm - low) / (high - low)))})`;
}

// At most five characters, which is the room that a label has.
function brief(x) {
  if (x >= 99999.5) return x.toExponential(0).replace("+", "");
  return x.toFixed(x >= 99.95 ? 0 : x >= 9.995 ? 1 : 2);
}

function fill(table, cells) {
  all(`#${table} tbody tr`).forEach((row, k) =>
    cells(k).forEach((text, column) => { row.cells[column + 1].textContent = text; }));
}

function show(point) {
  document.getElementById("shown").textContent = `Point ${point.name}`;
  all(".bus").forEach((bus, k) => {
    const vm = point.vm[k];
    bus.querySelector("rect").style.fill = colour(vm);
    bus.querySelector(".volts").textContent = vm < 9.9995 ? vm.toFixed(3) : brief(vm);
    bus.querySelector(".generator")?.classList.toggle("limited", Boolean(point.limits[k]));
  });
  const largest = Math.max(1e-9, ...point.sent_p.map(Math.abs));
  all(".branch").forEach((branch, k) => {
    const sent = point.sent_p[k], way = branch.querySelector(".way");
    branch.querySelector(".line").style.strokeWidth = 1.2 + 4 * Math.abs(sent) / largest;
    way.style.visibility = sent ? "visible" : "hidden";
    way.setAttribute("transform", `rotate(${sent < 0 ? 180 : 0})`);
  });
  for (const label of all(".flow")) label.textContent = brief(Math.abs(point.sent_p[label.dataset.branch]));
  const fixed = (keys, k) => keys.map((key) => point[key][k].toFixed(2));
  fill("buses", (k) => [point.vm[k].toFixed(4), ...fixed(["va", "p", "q"], k), point.limits[k]]);
  fill("branches", (k) => fixed(["sent_p", "sent_q", "lost"], k));
}

all("#points tbody tr").forEach((row, k) => row.addEventListener("click", () => {
  row.querySelector("input").checked = true;
  show(points[k]);
}));
document.getElementById("enlarge").addEventListener("change", (event) =>
  document.getElementById("plan").classList.toggle("enlarged", event.target.checked));
if (points.length) {
  document.getElementById("scale").style.background =
    `linear-gradient(to right, ${STOPS.map(([, rgb]) => `rgb(${rgb})`)})`;
  show(points[0]);
}
