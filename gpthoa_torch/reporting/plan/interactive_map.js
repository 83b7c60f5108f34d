// The map in plan.html. Points are [y, x] in metres along and across the deck.
// Leaflet reads a string as HTML, so the user's text only ever goes through `element`.
"use strict";

const plan = JSON.parse(document.getElementById("plan").textContent);
const { ink } = plan;
const BEFORE = "#777777";
const DASHES = { ":": "1 4", "--": "6 4" };
const PIXELS = 1.8; // to a point of a figure
const REACH = 12; // pixels from a click to a sensor
const LISTED = 5; // sensors in one popup
const LABELLED = 600; // with more sensors in view, an id could not be told from its neighbour's
const sensors = [...plan.ids.keys()];
const [fixed, cutOff] = [plan.fixed, plan.cutOff].map((each) => new Set(each));
const moved = sensors.filter((k) => plan.distances[k] > 0);
const meanRadius = plan.radii.reduce((sum, radius) => sum + radius) / sensors.length;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

const map = L.map("map", {
  crs: L.CRS.Simple,
  minZoom: -30,
  zoomSnap: 0,
  attributionControl: false,
});
const gateways = plan.layers.find(({ kind }) => kind === "gateway")?.shapes ?? [];
const whole = L.latLngBounds([...plan.outline.flat(), ...plan.after, ...gateways]);
const nearby = whole.pad(0.25);
for (const point of plan.before) if (nearby.contains(point)) whole.extend(point);
const showWhole = () => map.fitBounds(whole, { padding: [40, 60], animate: false });
showWhole();
const everything = L.latLngBounds(plan.before).extend(whole);
map.setMinZoom(Math.min(map.getZoom(), map.getBoundsZoom(everything)) - 2);
map.setMaxZoom(Math.max(map.getZoom() + 3, 7));

// A canvas for each layer keeps their order, whichever is switched on last.
let depth = 400;
function layer(name, shapes = () => []) {
  map.createPane(name).style.zIndex = depth++;
  const base = { renderer: L.canvas({ pane: name }), interactive: false, smoothFactor: 0.3 };
  const look = (style) => ({ ...base, ...style });
  const own = plan.layers.filter(({ group }) => group === name);
  return L.featureGroup([...shapes(look), ...own.flatMap((each) => drawn(each, look))]);
}

// The ground that sensor k senses, "before" or "after" its move.
function footprint(k, when, style) {
  const shapes = plan.footprints[when];
  return shapes ? L.polygon(shapes[k], style) : L.circle(plan[when][k], { ...style, radius: plan.radii[k] });
}

// Marks and lines thin out with the disks, or from afar they would hide the deck.
const dots = [];
const lines = [];
function dot(point, size, style) {
  dots.push(L.circleMarker(point, { fillOpacity: 1, weight: 1, ...style, size }));
  return dots.at(-1);
}
function thinning(shape) {
  shape.options.size = shape.options.weight;
  lines.push(shape);
  return shape;
}
let fineness;
function thin() {
  const fine = Math.min(1, Math.max(0.25, 2 ** Math.round(map.getZoom() + Math.log2(meanRadius / 16))));
  if (fine === fineness) return;
  fineness = fine;
  for (const each of dots) each.setRadius(each.options.size * fine);
  for (const each of lines) each.setStyle({ weight: each.options.size * fine });
}

// A mark that is no circle is an element, which the style sheet cuts to shape.
const MARKS = { "^": "triangle", D: "diamond", X: "cross", P: "plus" };
function drawn({ dimensions, shapes, colour, size, pattern, opacity, is_hollow, kind }, look) {
  const style = { color: colour, weight: PIXELS * size, fillOpacity: opacity };
  if (dimensions === 2) return [thinning(L.polygon(shapes, look(style)))];
  if (dimensions === 1) return [thinning(L.polyline(shapes, look({ ...style, dashArray: DASHES[pattern] })))];
  if (!MARKS[pattern] || shapes.length > LABELLED) {
    const ring = look({ color: colour, weight: 2, stroke: is_hollow, fill: !is_hollow });
    return shapes.map((point) => dot(point, size, ring));
  }
  return shapes.map((point) => {
    const icon = L.divIcon({ className: kind, html: key(MARKS[pattern], colour), iconSize: [15, 15] });
    return L.marker(point, { icon, interactive: false, keyboard: false });
  });
}
function key(shape, colour) {
  const node = element("i", `key ${shape}`);
  node.style.color = colour;
  return node;
}

const site = layer("site", (look) => [
  L.polygon(plan.outline, look({ color: ink, weight: 1.5, fillColor: "white", fillOpacity: 1 })),
]);
map.createPane("prices").style.zIndex = depth++;
const prices = plan.prices && L.imageOverlay(plan.prices.image, plan.prices.corners, { pane: "prices" });
const standing = plan.bought ? plan.fixed : sensors; // before the plan
const before = layer("before", (look) => [
  ...standing.map((k) => footprint(k, "before", look({ color: BEFORE, weight: 0.7, fillOpacity: 0.1 }))),
  ...standing.map((k) => dot(plan.before[k], 3, look({ color: ink, fillColor: "white" }))),
]);
const after = layer("after", (look) => [
  ...sensors.map((k) => footprint(k, "after", look({ color: plan.tints[k], weight: 0.7, fillOpacity: 0.15 }))),
  ...sensors.map((k) => dot(plan.after[k], 4, look({ stroke: false, color: plan.tints[k] }))),
]);
const [holes, solids, links] = ["holes", "solids", "links"].map((name) => layer(name));
const routes = layer("routes", (look) => [
  thinning(L.polyline(moved.map((k) => plan.routes[k]), look({ color: ink, weight: 1.2, opacity: 0.8 }))),
  ...moved.map((k) => dot(plan.before[k], 2.5, look({ color: ink, fillColor: "white" }))),
]);
const [marks, chosen] = ["marks", "chosen"].map((name) => layer(name));
const ids = L.layerGroup();

// Each label takes the first free corner of its point, or waits for a closer view.
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "11px system-ui, sans-serif";
function writeLabels() {
  ids.clearLayers();
  if (!map.hasLayer(ids)) return;
  const view = map.getBounds();
  const points = map.hasLayer(after) ? plan.after : map.hasLayer(before) ? plan.before : [];
  const seen = [...points.keys()].filter((k) => view.contains(points[k]));
  if (seen.length > LABELLED || (seen.length > 80 && fineness < 0.5)) return;
  const targets = plan.targets.filter(([point]) => view.contains(point));
  const mounts = plan.mounts.filter(([point]) => view.contains(point));
  const labels = [
    ...plan.labels,
    ...seen.map((k) => [points[k], plan.ids[k].length > 24 ? `${plan.ids[k].slice(0, 23)}…` : plan.ids[k]]),
    ...(targets.length > 80 ? [] : targets).map(([point, { name }]) => [point, name.slice(0, 24)]),
    ...(mounts.length > 80 ? [] : mounts),
  ];
  const pixels = labels.map(([point]) => map.latLngToContainerPoint(point));
  const taken = pixels.map((at) => L.bounds(at.subtract([3, 3]), at.add([3, 3])));
  labels.forEach(([point, text], k) => {
    const size = L.point(Math.ceil(ruler.measureText(text).width) + 2, 14);
    for (const corner of [[4, -17], [4, 3], [-4 - size.x, -17], [-4 - size.x, 3]]) {
      const box = L.bounds(pixels[k].add(corner), pixels[k].add(corner).add(size));
      if (taken.some((other) => other.overlaps(box))) continue;
      taken.push(box);
      const iconAnchor = L.point(corner).multiplyBy(-1);
      const icon = L.divIcon({ className: "id", html: element("span", "", text), iconSize: size, iconAnchor });
      L.marker(point, { icon, interactive: false, keyboard: false }).addTo(ids);
      return;
    }
  });
}

function card(k) {
  const notes = [
    fixed.has(k) && "fixed",
    plan.relays.includes(k) && "bought only to relay",
    cutOff.has(k) && "cut off by radio",
    plan.cutOffBy[k] && `critical: its loss would cut off ${plan.cutOffBy[k]}`,
    ...plan.hazards.map(([words, who]) => who.includes(k) && `flagged move: it would ${words}`),
  ].filter(Boolean);
  const rows = [
    ...Object.entries(plan.places).map(([name, places]) => [name, places[k]]),
    ...(plan.bought ? [] : [["Distance", `${plan.distances[k].toFixed(2)} m`]]),
    ["Sensing range", `${plan.radii[k]} m`],
    ...(plan.views[k] ?? []),
    ["Its loss would cost", plan.lost[k]],
    ...(plan.hops[k] ? [["Hops to a gateway", `${plan.hops[k]}, at ${plan.radio}`]] : []),
    ...(notes.length ? [["Note", notes.join("; ")]] : []),
  ];
  return section(plan.ids[k], rows);
}

function section(title, rows) {
  const cells = rows.map(([name, value]) => element("tr", "", element("th", "", name), element("td", "", value)));
  return element("section", "sensor", element("h2", "", title), element("table", "", ...cells));
}

function targetCard({ name, weight, depth, seen, sensors }) {
  const rows = [["Weight", weight], ["Sensors needed", depth], ["Seen by", sensors || "none"]];
  return section(`Target ${name}${seen ? "" : ": missed"}`, rows);
}

const highlight = { renderer: L.canvas({ pane: "chosen" }), interactive: false, color: "black" };
function choose(found, point) {
  const content = element("div", "", ...found.slice(0, LISTED).map(card));
  if (found.length > LISTED) content.append(element("p", "", `and ${found.length - LISTED} more here`));
  map.openPopup(content, point, { maxWidth: 440, maxHeight: 320, autoPanPaddingTopLeft: [10, 55] });
  const [k] = found;
  chosen.addLayer(footprint(k, "after", { ...highlight, weight: 2, fill: false }));
  chosen.addLayer(L.polyline(plan.routes[k], { ...highlight, weight: 3.5 }));
}
map.on("popupclose", () => chosen.clearLayers());

// The nearest mark, with any that it hides.
map.on("click", ({ latlng }) => {
  const pixel = 2 ** -map.getZoom();
  const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) / pixel;
  const near = [
    ...(map.hasLayer(after) ? sensors : []).map((k) => [k, plan.after[k]]),
    ...(map.hasLayer(before) ? sensors : map.hasLayer(routes) ? moved : []).map((k) => [k, plan.before[k]]),
  ]
    .map(([k, point]) => ({ k, point, away: gap(point, [latlng.lat, latlng.lng]) }))
    .filter(({ away }) => away <= REACH)
    .sort((a, b) => a.away - b.away);
  const [target] = plan.targets
    .map(([point, record]) => ({ point, record, away: gap(point, [latlng.lat, latlng.lng]) }))
    .filter(({ away }) => away <= REACH && !(near[0]?.away <= away))
    .sort((a, b) => a.away - b.away);
  if (target) map.openPopup(targetCard(target.record), target.point);
  if (target || !near.length) return;
  const piled = near.filter(({ point }) => gap(point, near[0].point) < 2);
  choose([...new Set(piled.map(({ k }) => k))], near[0].point);
});

const find = document.getElementById("find");
find.addEventListener("input", () => find.setCustomValidity(""));
find.addEventListener("keydown", ({ key }) => {
  if (key !== "Enter") return;
  const k = plan.ids.indexOf(find.value);
  if (k < 0) {
    find.setCustomValidity("No sensor has this id.");
    find.reportValidity();
    return;
  }
  map.setView(plan.after[k], Math.max(map.getZoom(), Math.log2(60 / plan.radii[k])), { animate: false });
  choose([k], plan.after[k]);
});
document.getElementById("whole").addEventListener("click", showWhole);

const switches = { Before: before, After: after, Routes: routes, "Radio links": links, Holes: holes, Labels: ids };
if (!plan.radio) delete switches["Radio links"];
if (prices) switches.Prices = prices;
L.control.layers(null, switches, { collapsed: false }).addTo(map);
L.control.scale({ imperial: false, maxWidth: 160 }).addTo(map);
const north = L.control({ position: "bottomright" });
north.onAdd = () => {
  const arrow = element("div", "", "↑");
  arrow.style.rotate = `${plan.north.turn}deg`;
  return element("div", "north", plan.north.name, arrow);
};
north.addTo(map);

const keys = [
  ...plan.types.map(([name, tint]) => [true, "disk", tint, name]),
  [moved.length, "hollow", ink, "start"],
  [moved.length, "line", ink, "route"],
  [prices, "solid", plan.prices?.colour, plan.prices?.meaning],
  ...plan.layers.map((each) => [true, keyShape(each), each.colour, each.label]),
];
function keyShape({ dimensions, size, pattern, opacity, is_hollow }) {
  if (dimensions === 2) return opacity > 0.5 ? "solid" : "";
  if (dimensions === 1) return { ":": "dashes dots", "--": "dashes" }[pattern] ?? (size > 1 ? "line thick" : "line");
  return MARKS[pattern] ?? (is_hollow ? "ring" : "disk solid");
}
for (const [, shape, colour, name] of keys.filter(([present]) => present)) {
  document.getElementById("legend").append(element("span", "", key(shape, colour), name));
}

map.invalidateSize();
showWhole();
thin();
for (const each of [site, prices, after, holes, solids, links, routes, marks, chosen, ids]) each?.addTo(map);
writeLabels();
map.on("zoomend", thin).on("moveend overlayadd overlayremove", writeLabels);
