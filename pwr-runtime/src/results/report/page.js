// The page: a choice of outputs, the charts of the chosen one, and those of the run.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const outputs = data.outputs.map(([name, error, mean, std, detail]) => ({
  name, error, mean, std, detail, times: detail ? data.times : data.fewTimes,
}));
const MAX_ROWS = 300;
const BRIEF = "Of this many outputs, only those in dark type are shown in detail. Report this one with --only, or give it a --limit.";
const percent = (share) => (share == null ? "–" : `${(100 * share).toFixed(1)}%`);
let chosen;

/** A chart over the run. Its time is logarithmic if the output times crowd at the start. */
function timeChart(figure, range, options = {}) {
  const { times } = data, isCrowded = times.length > 3 && times[0] >= 0 && times[times.length >> 1] < times.at(-1) / 20;
  return chart(figure, extent(times), range, { unit: isCrowded ? times.find((time) => time > 0) : 0, ...options });
}

function drawList() {
  const query = byId("search").value.trim().toLowerCase();
  const matches = outputs.filter(({ name }) => name.toLowerCase().includes(query));
  if (matches.length > MAX_ROWS) matches.sort((a, b) => !!b.detail - !!a.detail);
  const row = (output) => {
    const link = html("a", { href: `#${encodeURIComponent(output.name)}` }, output.name);
    const kind = output === chosen ? "chosen" : output.detail ? "" : "brief";
    const cells = [link, number(output.mean.at(-1), 5), number(output.std.at(-1), 3)];
    const node = html("tr", { class: kind }, ...cells.map((cell) => html("td", {}, cell)));
    node.onclick = () => (location.hash = link.hash);
    return node;
  };
  byId("outputs").replaceChildren(...matches.slice(0, MAX_ROWS).map(row));
  const shown = `${Math.min(matches.length, MAX_ROWS)} of ${outputs.length} outputs`;
  byId("matches").textContent = data.omitted ? `${shown}; ${data.omitted} more are only in the JSON and CSV` : shown;
}

function drawBands() {
  const { name, times, mean, std, error, detail } = chosen, figure = byId("bands");
  const around = (sign) => mean.map((value, row) => value + sign * std[row]);
  const quantiles = detail?.quantiles;
  const bands = quantiles ? [[quantiles[0], quantiles[4]], [quantiles[1], quantiles[3]]] : [[around(-1), around(1)]];
  const limits = data.limits.filter(({ output }) => output === name).map(({ value }) => value);
  const plot = timeChart(figure, extent([...bands.flat(2), ...mean, ...limits]));
  for (const [low, high] of bands) plot.band(times, low, high);
  plot.curve(times, mean);
  for (const limit of limits) plot.level(limit, "mark");
  for (const time of data.events.flatMap(({ marks }) => marks ?? [])) if (time >= data.times[0]) plot.upright(time, "event");
  if (quantiles) plot.upright(times[byId("time").value], "cursor");
  const spread = quantiles ? "with the middle 50% and 90%" : "± one standard deviation";
  figure.append(caption(`The mean, ${spread}.${error == null ? "" : ` Estimated error ${number(error, 2)} of the peak std.`}`));
  byId("name").textContent = name;
}

function drawHistogram() {
  const { name, detail, mean, std } = chosen, figure = byId("histogram"), row = byId("time").value;
  const when = `At t = ${number(data.times[row])}`, histogram = detail?.histograms?.[row];
  if (!histogram) {
    const reason = detail?.histograms ? `${when} there is no spread to draw.` : "This run kept neither an expansion nor a sample.";
    return figure.replaceChildren(caption(detail ? reason : BRIEF));
  }
  const [low, high, peak, bins] = histogram, width = (high - low) / bins.length;
  const plot = chart(figure, [low, high], [0, peak], { label: name });
  bins.forEach((share, bin) => plot.column(low + bin * width, low + (bin + 1) * width, 0, (peak * share) / 100, "column"));
  for (const { output, value } of data.limits) if (output === name && low < value && value < high) plot.upright(value, "mark");
  const shape = (detail.shapes[row] ?? []).map((moment) => moment?.toFixed(2));
  const moments = `mean ${number(mean[row], 5)}, std ${number(std[row], 3)}, skewness ${shape[0] ?? "–"}, kurtosis ${shape[1] ?? "–"}`;
  figure.append(caption(`${when}: ${moments}. Density of ${detail.points} points.`));
}

function drawSobol() {
  const sobol = chosen.detail?.[byId("grouping").value], kind = byId("kind").value;
  const [figure, table] = [byId("sobol"), byId("weighted")];
  if (!sobol?.effects.some((effect) => effect[1].at(-1) != null)) {
    const reason = sobol ? "There is no variance to share out." : "There are none: the method gives no expansion, or sampling this observable would cost too much.";
    figure.replaceChildren(caption(chosen.detail ? reason : BRIEF));
    return table.replaceChildren();
  }
  const shares = (effect, kind) => effect[kind].map((share) => (share == null ? null : share / 1000));
  const top = Math.max(0.01, ...sobol.effects.flatMap((effect) => shares(effect, 2)));
  const plot = timeChart(figure, [0, Math.min(1, 1.25 * top)], { height: 200 });
  sobol.effects.forEach((effect, index) => plot.curve(data.times, shares(effect, kind).slice(0, -1), colour(index), effect[0]));
  const strongest = sobol.all > sobol.effects.length ? ` The strongest ${sobol.effects.length} of ${sobol.all}.` : "";
  const noise = sobol.noise ? ` Sampled, to about ±${number(sobol.noise, 1)}.` : "";
  const rest = sobol.unexplained >= 0.005 ? ` The fitted terms leave ${percent(sobol.unexplained)} unexplained.` : "";
  figure.append(caption(`The share of the variance of ${chosen.name} at each time.${strongest}${noise}${rest}`));
  const row = (effect, index) => {
    const weighted = (kind) => shares(effect, kind).at(-1);
    return [effect[0], weighted(kind), colour(index), percent(weighted(1)), percent(weighted(2))];
  };
  table.replaceChildren(bars(["", "", "first", "total"], sobol.effects.map(row)), caption("Each time is weighted by its variance."));
}

/** A new figure among those of the run. */
function card(title, id) {
  const figure = html("figure", { class: id });
  byId("run").append(html("section", { class: "card" }, html("h2", {}, title), figure));
  return figure;
}

function drawLimit({ limit, over_time: at, ever, between_outputs: isBetween }) {
  const figure = card(`Probability of ${limit}`, "limit");
  if (!at) return figure.append(caption("This run kept neither an expansion nor a sample."));
  const plot = timeChart(figure, extent([0, ...at.high]));
  plot.band(data.times, at.low, at.high);
  plot.curve(data.times, at.probability);
  const [when, doubt] = isBetween ? ["At any time", ""] : ["At one output time or more", " Crossings between those were not counted."];
  figure.append(caption(`${when}: ${number(ever.probability)}, between ${number(ever.low)} and ${number(ever.high)}.${doubt}`));
}

function drawEvents(events) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const rows = events.map(({ name, occasion, changes }) => row("td", [name, occasion, changes]));
  card("Events", "events").append(
    html("table", {}, row("th", ["", "happens", "changes"]), ...rows),
    caption("Dotted lines in the chart mark those at certain times. An output at such a time is taken after the event."),
  );
}

let places;
function drawNetwork({ nodes, links, subsystems, nodes_are_states: areStates, all_nodes: all }) {
  const figure = card("Network", "network"), [width, height] = [figure.clientWidth || 400, 230];
  places ??= layout(nodes.length, links.map(([from, to]) => [from, to, nodes[from][1] === nodes[to][1] ? 1 : 1.8]));
  const [xs, ys] = [0, 1].map((axis) => places.map((place) => place[axis])).map((all) => [Math.min(...all), Math.max(...all)]);
  const scale = Math.min((width - 24) / (xs[1] - xs[0]), (height - 24) / (ys[1] - ys[0]), 90);
  const at = places.map(([x, y]) => [width / 2 + scale * (x - (xs[0] + xs[1]) / 2), height / 2 + scale * (y - (ys[0] + ys[1]) / 2)]);
  const radius = Math.max(2, Math.min(8, scale / 3));
  const line = ([from, to]) => svg("line", { x1: at[from][0], y1: at[from][1], x2: at[to][0], y2: at[to][1], class: "link" });
  const dot = ([name, owner], node) =>
    svg("circle", { cx: at[node][0], cy: at[node][1], r: radius, fill: colour(owner) }, svg("title", {}, areStates ? `${name}, in ${subsystems[owner]}` : name));
  const count = nodes.length < all ? `${nodes.length} of the ${all}` : all;
  figure.append(
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }, ...links.map(line), ...nodes.map(dot)),
    caption(areStates ? `${count} states, coloured by subsystem.` : `${count} subsystems.`),
  );
}

function drawSpectrum({ eigenvalues, gap }) {
  const figure = card("Spectral gap", "spectrum");
  if (!eigenvalues.length) {
    return figure.append(caption("No spectrum was computed. It takes an expansion of equations in 2 to 2000 states, or --partition spectral."));
  }
  const range = extent([0, ...eigenvalues.map(([, value]) => value)]);
  const plot = chart(figure, [0.5, eigenvalues.at(-1)[0] + 0.5], range, { label: "rank", wholeX: true });
  for (const [rank, value] of eigenvalues) plot.dot(rank, value, colour(gap == null || rank <= gap ? 0 : 1), number(value));
  if (gap != null) plot.upright(gap + 0.5, "cursor");
  figure.append(caption(`Eigenvalues of the coupling's Laplacian. ${gap == null ? "There is no clear gap." : `${gap} below the gap: one for each natural subsystem.`}`));
}

function drawWindows(windows) {
  const figure = card("Windows and sweeps", "windows");
  const most = Math.max(1, ...windows.map(([, , sweeps]) => sweeps));
  const plot = chart(figure, extent([0, windows.at(-1)[1]]), [0, most + 1], { wholeY: true });
  for (const [start, end, sweeps] of windows) plot.column(start, end, 0, sweeps, "column", `${number(start)} to ${number(end)}: ${sweeps}`);
  figure.append(caption(`The sweeps that each window took to converge. Windows: ${data.allWindows}.`));
}

function drawProcesses(processes) {
  const rows = processes.map(({ name, modes, share }) => [name, share, "var(--accent)", percent(share), String(modes)]);
  card("Random processes", "processes").append(
    bars(["", "", "kept", "modes"], rows),
    caption("The share of each process's variance that its modes hold. The rest is in no result, nor in the error estimate."),
  );
}

function drawRun() {
  byId("run").replaceChildren();
  data.limits.forEach(drawLimit);
  if (data.events.length) drawEvents(data.events);
  drawNetwork(data.network);
  drawSpectrum(data.network);
  if (data.windows.length) drawWindows(data.windows);
  if (data.processes.length) drawProcesses(data.processes);
}

/** The address names the output, so that a link can point at one. */
function drawOutput() {
  const named = (name) => outputs.find((output) => encodeURIComponent(output.name) === name);
  const wanted = location.hash.slice(1).replace(/[[\]]/g, encodeURIComponent);
  chosen = named(wanted) ?? named(encodeURIComponent(data.limits[0]?.output ?? "")) ?? outputs[0];
  for (const draw of [drawList, drawBands, drawHistogram, drawSobol]) draw();
  const list = byId("outputs").closest(".scroll"), top = list.querySelector(".chosen")?.offsetTop ?? 0;
  if (top < list.scrollTop || top > list.scrollTop + list.clientHeight - 20) list.scrollTop = top - 60;
}

byId("time").max = data.times.length - 1;
byId("time").value = data.times.length - 1;
byId("time").oninput = () => (drawBands(), drawHistogram());
byId("search").oninput = drawList;
byId("kind").onchange = byId("grouping").onchange = drawSobol;
onhashchange = drawOutput;
onresize = () => (drawOutput(), drawRun());
drawOutput();
drawRun();
