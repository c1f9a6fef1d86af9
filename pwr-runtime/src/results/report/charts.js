"use strict";
// Small SVG charts. Text only ever enters the page as text nodes, so no name can become markup.

const PALETTE = ["#2f74c9", "#e2802b", "#2e9e6b", "#c8487d", "#8563c9", "#b39b1b", "#22a3b8", "#9c6644"];
const colour = (index) => PALETTE[index] ?? `hsl(${(index * 137.5) % 360} 55% ${42 + (index % 3) * 9}%)`;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const caption = (text) => html("p", {}, text);

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value), short = Number(value.toPrecision(digits));
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? short.toExponential() : String(short);
}

/** The least and the greatest of some values, kept apart. */
function extent(values) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const slack = high - low > 1e-11 * Math.abs(high) ? 0 : Math.abs(high) / 100 || 1;
  return [low - slack, high + slack];
}

/** Round numbers within a range, at least `least` apart. */
function ticks([low, high], count, least = 0) {
  const rough = Math.max((high - low) / count, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999) * power;
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: Math.min(length, 20) }, (_, index) => (first + index) * step);
}

/** Axes that fill the width of a figure, and ways to draw on them. Above a `unit`, x is logarithmic. */
function chart(figure, xRange, yRange, { height = 230, label = "t", unit = 0, wholeX = false, wholeY = false } = {}) {
  const width = figure.clientWidth || 400, yTicks = ticks(yRange, 5, +wholeY);
  const left = 12 + 6.5 * Math.max(2, ...yTicks.map((tick) => number(tick, 12).length));
  const [right, top, bottom] = [width - 14, 8, height - 32];
  const warp = unit ? (value) => Math.log1p(value / unit) : (value) => value;
  const x = (value) => left + ((warp(value) - warp(xRange[0])) / (warp(xRange[1]) - warp(xRange[0]))) * (right - left);
  const xCount = (right - left) / 62;
  const xTicks = unit
    ? ticks([Math.max(unit, xRange[0]), xRange[1]].map(Math.log10), xCount, 1).map((power) => 10 ** power)
    : ticks(xRange, xCount, +wholeX);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - top);
  const root = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
  const add = (...parts) => root.appendChild(svg(...parts));
  const level = (value, kind) => add("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: kind });
  for (const tick of yTicks) {
    level(tick, "rule");
    add("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, number(tick, 12));
  }
  for (const tick of xTicks) {
    add("text", { x: x(tick), y: bottom + 15, "text-anchor": "middle" }, number(tick, 12));
  }
  add("text", { x: right, y: height - 3, "text-anchor": "end" }, label);
  figure.replaceChildren(root);

  const points = (xs, ys) => xs.flatMap((at, row) => (Number.isFinite(ys[row]) ? [`${x(at)},${y(ys[row])}`] : []));
  const dot = (at, value, paint, text) => add("circle", { cx: x(at), cy: y(value), r: 3, fill: paint }, svg("title", {}, text));
  const column = (from, to, low, high, kind, text = "") =>
    add("rect", { x: x(from), y: y(high), width: Math.max(x(to) - x(from) - 1, 1), height: y(low) - y(high), class: kind }, svg("title", {}, text));
  return {
    dot,
    column,
    level,
    upright: (at, kind) => add("line", { x1: x(at), x2: x(at), y1: top, y2: bottom, class: kind }),
    curve(xs, ys, paint = "var(--accent)", text = "") {
      const drawn = points(xs, ys), row = ys.findIndex(Number.isFinite);
      if (drawn.length === 1) return dot(xs[row], ys[row], paint, text);
      add("polyline", { points: drawn.join(" "), class: "curve", style: `stroke:${paint}` }, svg("title", {}, text));
    },
    band(xs, lows, highs) {
      const half = (xRange[1] - xRange[0]) / 20;
      if (xs.length === 1) return column(xs[0] - half, xs[0] + half, lows[0], highs[0], "band");
      add("polygon", { points: [...points(xs, highs), ...points(xs, lows).reverse()].join(" "), class: "band" });
    },
  };
}

/** Rows of a name, a bar of a share from 0 to 1, and further cells. */
function bars(headings, rows) {
  const row = ([name, share, paint, ...cells]) => {
    const bar = html("div", { style: `width:${100 * share}%;background:${paint}` });
    return html("tr", {}, html("td", {}, name), html("td", { class: "bar" }, bar), ...cells.map((cell) => html("td", {}, cell)));
  };
  return html("table", {}, html("tr", {}, ...headings.map((text) => html("th", {}, text))), ...rows.map(row));
}

/** Places nodes so that their distances follow those in the graph: stress, relaxed pair by pair. */
function layout(count, links) {
  const far = Array.from({ length: count }, () => new Float64Array(count).fill(Infinity));
  for (const [from, to, length] of links) far[from][to] = far[to][from] = length;
  for (let via = 0; via < count; via++)
    for (const row of far) for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + far[via][to]);
  const longest = far.reduce((most, row) => Math.max(most, ...row.filter(Number.isFinite)), 1);
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const places = far.map(() => [longest * random(), longest * random()]);
  for (let heat = longest ** 2; heat > 0.02; heat *= 0.8) {
    for (let draw = 0; draw < count * count; draw++) {
      const [from, to] = [Math.floor(count * random()), Math.floor(count * random())];
      if (from === to) continue;
      const [a, b, wanted] = [places[from], places[to], Math.min(far[from][to], longest + 1)];
      const [dx, dy] = [a[0] - b[0], a[1] - b[1]], apart = Math.sqrt(dx * dx + dy * dy) || 1e-9;
      const pull = (Math.min(heat / wanted ** 2, 1) * (apart - wanted)) / (2 * apart);
      a[0] -= pull * dx; a[1] -= pull * dy; b[0] += pull * dx; b[1] += pull * dy;
    }
  }
  // The longest axis lies level, as the figure does.
  const mean = (of) => places.reduce((sum, place) => sum + of(place), 0) / count;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle = Math.atan2(2 * mean(([x, y]) => (x - cx) * (y - cy)), mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return places.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}
