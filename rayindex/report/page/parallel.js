"use strict";
// Parallel coordinates out of plain lines: plotly's own need WebGL, which remote desktops often lack.

const MOST_LINES = 800;
const BANDS = [[0.02, "#08306b", 1], [0.2, "#2b7bba", 0.5], [1, "#9ecae1", 0.4]]; // by rank among the feasible
const STATES = ["feasible", "infeasible", "failed"];

const unpacked = (text) => new Float64Array(Uint8Array.from(atob(text), (each) => each.charCodeAt(0)).buffer);
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const rounded = (value, digits) => (Number.isNaN(value) ? "" : String(Number(value.toPrecision(digits))));

function add(parent, name, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(name), properties));
}

function prepare(axis) {
  axis.values = unpacked(axis.values);
  const sorted = axis.values.filter(Number.isFinite).sort();
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  let [low, high] = axis.choices ? [0, axis.choices.length - 1] : [at(0), at(1)];
  if (axis.is_output) {
    // A few huge values would flatten all the rest; they are drawn at the axis's end.
    const spread = at(0.8) - at(0.2) || high - low;
    [low, high] = [Math.max(low, at(0.2) - 2 * spread), Math.min(high, at(0.8) + 2 * spread)];
  }
  const [to, from] = axis.log ? [Math.log, Math.exp] : [Number, Number];
  const span = to(high) - to(low) || 1;
  axis.height = (value) => Math.min(Math.max((to(value) - to(low)) / span, 0), 1);
  axis.valueAt = (height) => from(to(low) + height * span);
  axis.text = (value, digits) => (axis.choices ? axis.choices[Math.round(value)] : rounded(value, digits));
  const every = axis.choices ? Math.ceil(axis.choices.length / 12) : 0;
  axis.ticks = axis.choices ? [...axis.choices.keys()].filter((place) => place % every === 0) : [low, high];
}

function addFilter(parent, axis, update) {
  const label = add(parent, "label");
  add(label, "span", { textContent: axis.name, title: axis.name });
  if (axis.choices) {
    const select = add(label, "select", { onchange: () => update((axis.range = null)) });
    ["any", ...axis.choices].forEach((textContent) => add(select, "option", { textContent }));
    axis.limits = () => axis.range ?? (select.selectedIndex ? Array(2).fill(select.selectedIndex - 1) : null);
    axis.set = (range) => ([axis.range, select.selectedIndex] = [range, 0]);
    return;
  }
  const inputs = ["from", "to"].map((placeholder) => add(label, "input", { placeholder, oninput: update }));
  const read = (input, usual) => (input.value.trim() && Number.isFinite(+input.value) ? +input.value : usual);
  axis.limits = () => (inputs.some((each) => each.value) ? [read(inputs[0], -Infinity), read(inputs[1], Infinity)] : null);
  axis.set = (range) => inputs.forEach((input, end) => (input.value = Number.isFinite(range?.[end]) ? rounded(range[end], 5) : ""));
}

function lines(axes, rows, name, color, opacity) {
  const x = rows.flatMap(() => [...axes.keys(), null]);
  const y = rows.flatMap((row) => [...axes.map((axis) => axis.height(axis.values[row])), null]);
  return { type: "scatter", mode: "lines", x, y, name, opacity, line: { color, width: 1 }, hoverinfo: "skip" };
}

function layoutOf(axes) {
  const annotations = axes.flatMap((axis, x) =>
    axis.ticks.map((value) => ({
      x, y: axis.height(value), text: asText(shortened(axis.text(value, 3), 12)),
      showarrow: false, xanchor: "left", bgcolor: "rgba(255,255,255,0.75)", font: { size: 10 },
    })));
  const ticktext = axes.map((axis) => asText(shortened(axis.name, 16)));
  return {
    height: 380, dragmode: "select", annotations, showlegend: true, selections: [],
    xaxis: { tickvals: [...axes.keys()], ticktext, range: [-0.2, axes.length - 0.6], gridcolor: "#555", zerolinecolor: "#555", automargin: true, fixedrange: true },
    yaxis: { visible: false, range: [-0.05, 1.05], fixedrange: true },
  };
}

function listMatches(parent, axes, rows, numbers, states) {
  parent.replaceChildren();
  add(parent, "p", { textContent: `${rows.length.toLocaleString("en")} trials match. The best of them:` });
  const table = add(parent, "table");
  const addRow = (cell, texts) => {
    const line = add(table, "tr");
    texts.forEach((textContent) => add(line, cell, { textContent }));
  };
  addRow("th", ["trial", ...axes.map((axis) => axis.name), ""]);
  for (const row of rows.slice(0, 5)) {
    addRow("td", [numbers[row], ...axes.map((axis) => axis.text(axis.values[row], 6)), STATES[states[row]]]);
  }
}

async function showParallel(root) {
  const data = takeData(root);
  const axes = data.axes, states = unpacked(data.states), numbers = unpacked(data.numbers); // best first
  const [plot, filters, matches] = ["plot", "filters", "matches"].map((className) => add(root, "div", { className }));

  function update() {
    const limits = axes.map((axis) => [axis.values, axis.limits()]).filter(([, range]) => range);
    const rows = [...states.keys()].filter((row) => limits.every(([values, [low, high]]) => low <= values[row] && values[row] <= high));
    const every = Math.ceil(rows.length / MOST_LINES);
    const drawn = rows.filter((_, place) => place < 10 || place % every === 0);
    const [feasible, infeasible, failed] = STATES.map((_, state) => drawn.filter((row) => states[row] === state));
    const bands = BANDS.map(([share, color, opacity], band) => {
      const [start, end] = [BANDS[band - 1]?.[0] ?? 0, share].map((each) => Math.ceil(each * feasible.length));
      return lines(axes, feasible.slice(start, end), share < 1 ? `best ${100 * share}%` : "feasible", color, opacity);
    });
    if (data.front !== null) {
      const front = lines(axes, feasible.filter((row) => row < data.front), "front", BANDS[1][1], BANDS[1][2]);
      bands.splice(0, 3, front, lines(axes, feasible.filter((row) => row >= data.front), "feasible", ...BANDS[2].slice(1)));
    }
    const traces = [lines(axes, infeasible, "infeasible", "#c5cad0", 0.4), lines(axes, failed, "failed", "#c8372d", 0.35), ...bands.reverse()];
    // plotly lets a box be dragged only over a trace that has markers.
    const handle = { type: "scatter", mode: "markers", x: [0], y: [0], opacity: 0, showlegend: false, hoverinfo: "skip" };
    listMatches(matches, axes, rows, numbers, states);
    return draw(plot, [...traces, handle], layoutOf(axes));
  }

  axes.forEach(prepare);
  axes.forEach((axis) => addFilter(filters, axis, update));
  add(filters, "button", { textContent: "clear", onclick: () => update(axes.forEach((axis) => axis.set(null))) });
  await update();
  plot.on("plotly_selected", (event) => {
    if (!event?.range) return;
    const [[left, right], [bottom, top]] = [event.range.x, event.range.y].map((ends) => [...ends].sort((a, b) => a - b));
    const within = axes.filter((_, x) => left <= x && x <= right);
    within.forEach((axis) => axis.set([bottom > 0 ? axis.valueAt(bottom) : -Infinity, top < 1 ? axis.valueAt(top) : Infinity]));
    setTimeout(update); // once plotly has finished with the box
  });
}

document.querySelectorAll(".parallel").forEach(showParallel);
