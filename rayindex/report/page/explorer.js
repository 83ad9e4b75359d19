"use strict";
// A scatter plot, parallel coordinates and a table of the designs, linked by one set of filters.
// The parallel coordinates are plain lines: plotly's own need WebGL, which remote desktops often lack.

const MOST_LINES = 500, MOST_DOTS = 1500, PAGE = 10;
const COLOURS = ["#e0571e", "#2b7bba", "#9cc7e8", "#aab2ba", "#c9b6d6", "#7a1f1a", "#d9c58f"]; // by state
const PICKED = "#111";

function unpacked(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let at = 0; at < binary.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Float64Array(bytes.buffer);
}

const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const rounded = (value, digits) => (Number.isNaN(value) ? "" : String(Number(value.toPrecision(digits))));

/** The first few, which are the best, and an even sample of the rest. */
function sampled(rows, most) {
  const first = most / 5, every = Math.ceil((rows.length - first) / (most - first));
  return rows.length <= most ? rows : rows.filter((_, place) => place < first || place % every === 0);
}

class Axis {
  constructor(data, states) {
    Object.assign(this, data, { values: unpacked(data.values) });
    const every = Math.ceil(this.values.length / 5000);
    const sorted = this.values.filter((value, row) => Number.isFinite(value) && row % every === 0).sort();
    const at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
    [this.low, this.high] = this.choices ? [0, this.choices.length - 1] : [at(0), at(1)];
    if (this.kind !== "variable") {
      // A few huge values would flatten all the rest; they are drawn at the axis's end.
      const spread = at(0.8) - at(0.2) || this.high - this.low;
      [this.low, this.high] = [Math.max(this.low, at(0.2) - 2 * spread), Math.min(this.high, at(0.8) + 2 * spread)];
    }
    for (let row = 0; states[row] === 0; row++) {
      if (Number.isFinite(this.values[row])) [this.low, this.high] = [Math.min(this.low, this.values[row]), Math.max(this.high, this.values[row])];
    }
    [this.to, this.from] = this.log ? [Math.log10, (power) => 10 ** power] : [Number, Number];
    this.span = this.to(this.high) - this.to(this.low) || 1;
  }

  height(value) {
    return Math.min(Math.max((this.to(value) - this.to(this.low)) / this.span, 0), 1);
  }

  valueAt(height) {
    return this.from(this.to(this.low) + height * this.span);
  }

  text(value, digits) {
    return this.choices ? (this.choices[Math.round(value)] ?? "") : rounded(value, digits);
  }

  get ticks() {
    const every = Math.ceil((this.choices?.length ?? 0) / 12);
    return this.choices ? [...this.choices.keys()].filter((place) => place % every === 0) : [this.low, this.high];
  }

  get layout() {
    const ticks = this.choices && { tickvals: this.ticks, ticktext: this.ticks.map((each) => asText(shortened(this.text(each), 16))) };
    const range = [this.to(this.low) - 0.05 * this.span, this.to(this.high) + 0.05 * this.span];
    const title = { text: asText(shortened(this.name, 40)) };
    return { title, type: this.log ? "log" : "linear", range, automargin: true, zeroline: false, exponentformat: "e", ...ticks };
  }
}

/** The inputs that limit one axis. They outlast the axis, which is made anew as a run grows. */
class Filter {
  constructor(parent, axis, update) {
    this.name = axis.name;
    this.label = add(parent, "label");
    add(this.label, "span", { textContent: axis.name, title: axis.name });
    if (axis.choices) {
      this.select = add(this.label, "select", { onchange: () => update((this.range = null)) });
      ["any", ...axis.choices].forEach((textContent) => add(this.select, "option", { textContent }));
    } else {
      this.inputs = ["from", "to"].map((placeholder) => add(this.label, "input", { placeholder, oninput: update }));
    }
  }

  /** A test of a value; null, if nothing is asked. It marks a field that cannot be read. */
  read() {
    this.errors = [];
    if (this.select) {
      const range = this.range ?? (this.select.selectedIndex ? Array(2).fill(this.select.selectedIndex - 1) : null);
      return range && ((value) => range[0] <= value && value <= range[1]);
    }
    const { holds, errors } = readFilter(...this.inputs.map((each) => each.value));
    this.inputs.forEach((input, end) => input.setCustomValidity((input.title = errors[end])));
    this.errors = errors.filter(Boolean).map((error) => `The filter on ${this.name} cannot be read. ${error}`);
    return this.inputs.some((each) => each.value.trim()) ? holds : null;
  }

  set limits(range) {
    if (this.select) [this.range, this.select.selectedIndex] = [range, 0];
    else this.inputs.forEach((input, end) => (input.value = Number.isFinite(range?.[end]) ? rounded(range[end], 7) : ""));
  }
}

class Explorer {
  /** `onPick` gets a trial's number, and `onExport` those of the selection. */
  constructor(root, { onPick, onExport } = {}) {
    Object.assign(this, { onPick, filters: new Map(), page: 0, picked: null, sorting: null, opened: new Set() });
    add(root, "p", { className: "hint", textContent: "Drag a box in either chart, or type limits under the table, to select designs. Click a point or a row to pick one." });
    this.note = add(root, "p", { className: "hint note" });
    const charts = add(root, "div", { className: "charts" }), left = add(charts, "div");
    const chooser = add(left, "div", { className: "axes" });
    this.choosers = ["across", "up"].map((textContent) => add(add(chooser, "label", { textContent }), "select", { onchange: () => this.update() }));
    this.scatter = add(left, "div", { className: "scatter" });
    this.parallel = add(charts, "div", { className: "plot" });
    const actions = add(root, "div", { className: "actions" });
    this.state = add(add(actions, "label", { textContent: "show" }), "select", { onchange: () => this.select() });
    ["all designs", "the feasible ones"].forEach((textContent) => add(this.state, "option", { textContent }));
    add(actions, "button", { className: "clear", textContent: "Clear the selection", onclick: () => this.clear() });
    if (onExport) this.exporter = add(actions, "button", { className: "export", textContent: "Export it as CSV", onclick: () => onExport(this.rows.map((row) => this.numbers[row])) });
    this.matches = add(root, "div", { className: "matches" });
    this.inputs = add(root, "div", { className: "filters" });
    this.trouble = add(root, "p", { className: "warning filter-trouble", hidden: true });
  }

  async show(data) {
    Object.assign(this, { data, states: unpacked(data.states), numbers: unpacked(data.numbers), evidence: unpacked(data.evidence) });
    this.inside = { ...data.inside, numbers: unpacked(data.inside.numbers), values: data.inside.values.map(unpacked) };
    this.note.textContent = data.note;
    this.axes = data.axes.map((each) => new Axis(each, this.states));
    if (!this.axes.length) return;
    if (data.isFront && this.state.length < 3) add(this.state, "option", { textContent: "the front" });
    if (this.filters.size !== this.axes.length || this.axes.some((axis, place) => !this.filters.has(place + axis.name))) this.makeInputs();
    await this.update();
    if (this.isListening) return;
    this.isListening = true;
    this.scatter.on("plotly_click", ({ points }) => this.pick(points[0].customdata));
    this.scatter.on("plotly_selected", (event) => event?.range && this.selectInScatter(event.range));
    this.parallel.on("plotly_selected", (event) => event?.range && this.selectInParallel(event.range));
  }

  makeInputs() {
    this.inputs.replaceChildren();
    this.filters = new Map(this.axes.map((axis, place) => [place + axis.name, new Filter(this.inputs, axis, () => this.select())]));
    const place = (kind, skip = 0) => this.axes.findIndex((axis) => axis.kind === kind) + skip;
    const pair = this.data.isFront ? [place("objective"), place("objective", 1)] : [place("output"), place("objective")];
    this.choosers.forEach((select, which) => {
      select.replaceChildren(...this.axes.map((axis) => new Option(shortened(axis.name, 30))));
      select.selectedIndex = Math.min(Math.max(pair[which], 0), this.axes.length - 1);
    });
  }

  filterOf(place) {
    return this.filters.get(place + this.axes[place].name);
  }

  select() {
    this.page = 0;
    return this.update();
  }

  clear() {
    this.filters.forEach((filter) => (filter.limits = null));
    this.state.selectedIndex = 0;
    this.select();
  }

  selectInScatter(range) {
    [range.x, range.y].forEach((ends, which) => (this.filterOf(this.choosers[which].selectedIndex).limits = [Math.min(...ends), Math.max(...ends)]));
    this.select();
  }

  selectInParallel(range) {
    const [[left, right], [bottom, top]] = [range.x, range.y].map((ends) => [Math.min(...ends), Math.max(...ends)]);
    this.axes.forEach((axis, x) => {
      if (left <= x && x <= right) this.filterOf(x).limits = [bottom > 0 ? axis.valueAt(bottom) : -Infinity, top < 1 ? axis.valueAt(top) : Infinity];
    });
    this.select();
  }

  pick(number) {
    if (number === undefined) return;
    this.picked = number;
    this.onPick?.(number);
    this.update();
  }

  update() {
    const tests = this.axes.map((axis, place) => [axis.values, this.filterOf(place).read()]).filter(([, holds]) => holds);
    const errors = [...this.filters.values()].flatMap((filter) => filter.errors);
    Object.assign(this.trouble, { textContent: errors.join(" "), hidden: !errors.length });
    if (this.exporter) this.exporter.disabled = errors.length > 0;
    const worst = [Infinity, 1, 0][this.state.selectedIndex], others = [];
    this.rows = [];
    this.states.forEach((state, row) => {
      const isIn = state <= worst && tests.every(([values, holds]) => holds(values[row]));
      (isIn ? this.rows : others).push(row);
    });
    this.list();
    return Promise.all([this.drawScatter(others), this.drawParallel()]);
  }

  /** Rows, name and colour of each trace, the one that should lie on top last. */
  groups(most) {
    const drawn = sampled(this.rows, most), picked = this.numbers.indexOf(this.picked);
    const groups = this.data.stateNames.map((name, state) => [drawn.filter((row) => this.states[row] === state), name, COLOURS[state]]);
    return [...groups.reverse(), [picked < 0 ? [] : [picked], `trial ${this.picked}`, PICKED]].filter(([rows]) => rows.length);
  }

  drawScatter(others) {
    const [across, up] = this.choosers.map((select) => this.axes[select.selectedIndex]);
    const traces = [[sampled(others, MOST_DOTS / 3), "", "#e6e9ed"], ...this.groups(MOST_DOTS)].map(([rows, name, color]) => ({
      type: "scatter", mode: "markers", name, showlegend: false, hoverinfo: "text",
      x: rows.map((row) => across.values[row]), y: rows.map((row) => up.values[row]),
      customdata: rows.map((row) => this.numbers[row]),
      text: rows.map((row) => `trial ${this.numbers[row]}, ${this.data.stateNames[this.states[row]]}, ${this.data.evidenceNames[this.evidence[row]]}`),
      marker: color === PICKED ? { color, size: 14, symbol: "circle-open" } : { color, size: color === COLOURS[0] ? 9 : 6 },
    }));
    const line = { color: "#555", dash: "dash", width: 1 };
    const shapes = [
      ...(across.limits ?? []).map((x) => ({ type: "line", line, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 })),
      ...(up.limits ?? []).map((y) => ({ type: "line", line, y0: y, y1: y, xref: "paper", x0: 0, x1: 1 })),
    ];
    return draw(this.scatter, traces, { height: 340, dragmode: "select", selections: [], shapes, xaxis: across.layout, yaxis: up.layout });
  }

  drawParallel() {
    const axes = this.axes;
    const traces = this.groups(MOST_LINES).map(([rows, name, color]) => ({
      type: "scatter", mode: "lines", name, hoverinfo: "skip",
      x: rows.flatMap(() => [...axes.keys(), null]),
      y: rows.flatMap((row) => [...axes.map((axis) => axis.height(axis.values[row])), null]),
      opacity: rows.length > 3 ? 0.5 : 1, line: { color, width: rows.length > 1 ? 1 : 2.5 },
    }));
    // plotly lets a box be dragged only over a trace that has markers.
    const handle = { type: "scatter", mode: "markers", x: [0], y: [0], opacity: 0, showlegend: false, hoverinfo: "skip" };
    const annotations = axes.flatMap((axis, x) =>
      axis.ticks.map((value) => ({
        x, y: axis.height(value), text: asText(shortened(axis.text(value, 3), 12)),
        showarrow: false, xanchor: "left", bgcolor: "rgba(255,255,255,0.75)", font: { size: 10 },
      })));
    const ticktext = axes.map((axis) => asText(shortened(axis.name, 16)));
    return draw(this.parallel, [...traces, handle], {
      height: 370, dragmode: "select", annotations, showlegend: true, selections: [], margin: { l: 20, r: 15, t: 30, b: 45 },
      xaxis: { tickvals: [...axes.keys()], ticktext, ticklabeloverflow: "allow", tickangle: axes.length > 6 ? -35 : 0, range: [-0.2, axes.length - 0.4], gridcolor: "#555", zerolinecolor: "#555", automargin: true, fixedrange: true },
      yaxis: { visible: false, range: [-0.05, 1.05], fixedrange: true },
    });
  }

  list() {
    const { axes, data, matches, sorting } = this, columns = [this.numbers, this.states, this.evidence, ...axes.map((axis) => axis.values)];
    let rows = this.rows;
    if (sorting && columns[sorting.column]) {
      const key = (row) => (Number.isNaN(columns[sorting.column][row]) ? Infinity : sorting.sign * columns[sorting.column][row]);
      rows = [...rows].sort((first, second) => key(first) - key(second) || 0);
    }
    const start = (this.page = Math.min(this.page, Math.max(Math.ceil(rows.length / PAGE) - 1, 0))) * PAGE;
    const order = sorting ? "" : data.isFront ? ", those on the front first" : ", the best first";
    const sample = data.total > this.states.length ? ` This page holds the best and an even sample of all ${counted(data.total, "design")}.` : "";
    const shown = rows.length ? ` Here are ${start + 1} to ${Math.min(start + PAGE, rows.length)}${order}. ` : " ";
    matches.replaceChildren();
    const head = add(matches, "p", { textContent: `${rows.length.toLocaleString("en")} of ${counted(this.states.length, "design")} selected.${sample}${shown}` });
    for (const [textContent, step, disabled] of [["Previous", -1, !start], ["Next", 1, start + PAGE >= rows.length]]) {
      add(head, "button", { textContent, disabled, onclick: () => this.list((this.page += step)) });
    }
    const table = add(matches, "table"), titles = add(table, "tr");
    ["trial", "design", "evidence", ...axes.map((axis) => axis.name)].forEach((name, column) => {
      const sign = sorting?.column === column ? sorting.sign : 0;
      add(titles, "th", { textContent: name + ["", " ▲", " ▼"].at(sign), onclick: () => this.list((this.sorting = sign < 0 ? null : { column, sign: sign ? -1 : 1 })) });
    });
    for (const row of rows.slice(start, start + PAGE)) {
      const number = this.numbers[row];
      const line = add(table, "tr", { className: number === this.picked ? "picked" : "", onclick: () => this.pick(number) });
      const cells = [number, data.stateNames[this.states[row]], data.evidenceNames[this.evidence[row]], ...axes.map((axis) => axis.text(axis.values[row], 5))];
      cells.forEach((textContent) => add(line, "td", { textContent }));
      this.listInside(table, line, number);
    }
  }

  /** A button in a design's line opens its trials below it. */
  listInside(table, line, number) {
    const trials = this.inside.byDesign[number], isOpen = this.opened.has(number);
    if (!trials) return;
    const onclick = (event) => {
      event.stopPropagation();
      isOpen ? this.opened.delete(number) : this.opened.add(number);
      this.list();
    };
    add(line.cells[2], "button", { className: "open", textContent: isOpen ? "▾" : "▸", title: `Its ${counted(trials.length, "trial")}`, onclick });
    for (const trial of isOpen ? trials : []) {
      const at = this.inside.numbers.indexOf(trial), own = add(table, "tr", { className: "inside", onclick: () => this.pick(trial) });
      const values = this.axes.map((axis, place) => axis.text(this.inside.values[place][at], 5));
      [trial, `one run, ${this.inside.statuses[at]}`, "measured", ...values].forEach((textContent) => add(own, "td", { textContent }));
    }
  }
}
