"use strict";
// Draws a graph, and turns the mouse's moves into edits.

const WIDTH = 160, HEIGHT = 54, ACROSS = 270, DOWN = 73, MARGIN = 22, ROWS = 8;

// The server's layout counts in columns and rows.
const cellAt = ([x, y]) => [(x - MARGIN) / ACROSS, (y - MARGIN) / DOWN];
const placeOf = ([column, row]) => [MARGIN + column * ACROSS, MARGIN + row * DOWN];

function shape(parent, name, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

/** Calls `onMove` until the button is let go, and then `onEnd`. */
function drag(event, onMove, onEnd) {
  event.preventDefault();
  event.stopPropagation();
  document.activeElement.blur();
  const listening = new AbortController(), { signal } = listening;
  addEventListener("pointermove", onMove, { signal });
  addEventListener("pointerup", (last) => onEnd(last, listening.abort()), { signal });
}

const curve = ([x1, y1], [x2, y2], bend = Math.max(Math.abs(x2 - x1) / 2, 40)) => `M${x1} ${y1}C${x1 + bend} ${y1} ${x2 - bend} ${y2} ${x2} ${y2}`;

class Canvas {
  layouts = 0; // asked for so far; only the answer to the last is used
  routed = { question: "", paths: [] };
  isRouting = false;

  /** `editor` has the graph, and takes `select`, `connect` and `addStage`. */
  constructor(root, editor) {
    Object.assign(this, { root, editor, svg: shape(root, "svg") });
    this.svg.onpointerdown = () => editor.select(null);
  }

  get places() {
    return this.editor.places;
  }

  at({ clientX, clientY }) {
    const box = this.svg.getBoundingClientRect();
    return [clientX - box.left, clientY - box.top];
  }

  /** Asks the server where the stages that have no place yet should go, and then draws them. */
  async arrange(stages, edges) {
    const placed = stages.filter(({ name }) => this.places.has(name));
    const graph = {
      stages: stages.map((each) => each.name),
      starts: stages.filter((each) => each.start).map((each) => each.name),
      edges: edges.map((each) => [each.after, each.stage]),
      fixed: Object.fromEntries(placed.map(({ name }) => [name, cellAt(this.places.get(name))])),
      most_rows: ROWS,
    };
    const number = ++this.layouts, cells = await post("layout", graph);
    if (number !== this.layouts) return;
    for (const [name, cell] of Object.entries(cells)) {
      if (!this.places.has(name)) this.places.set(name, placeOf(cell));
    }
    this.draw();
  }

  /** The server's lines, which go round the stages. Until they have come, plain curves stand in. One request at a time. */
  paths(stages, edges) {
    const places = Object.fromEntries(stages.map(({ name }) => [name, this.places.get(name)]));
    const asked = { places, size: [WIDTH, HEIGHT], edges: edges.map((each) => [each.after, each.stage]) }, question = JSON.stringify(asked);
    if (question === this.routed.question || !edges.length) return this.routed.paths;
    if (!this.isRouting) {
      this.isRouting = true;
      post("paths", asked).catch(() => []).then((paths) => this.draw(Object.assign(this, { isRouting: false, routed: { question, paths } })));
    }
    return [];
  }

  draw() {
    const { svg, editor } = this, visible = editor.visibleStages;
    const stages = visible.filter(({ name }) => this.places.has(name)), names = new Set(stages.map((each) => each.name));
    const edges = editor.graph.edges.filter((each) => names.has(each.after) && names.has(each.stage));
    if (stages.length < visible.length) this.arrange(visible, editor.graph.edges).catch(report);
    svg.replaceChildren();
    shape(shape(svg, "marker", { id: "arrow", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse", orient: "auto" }), "path", { d: "M0 0L8 4L0 8z" });
    const paths = this.paths(stages, edges);
    edges.forEach((edge, place) => this.drawEdge(edge, edges, paths[place]));
    stages.forEach((stage) => this.drawStage(stage));
    const extent = (axis) => Math.max(0, ...stages.map(({ name }) => this.places.get(name)[axis]));
    svg.setAttribute("width", extent(0) + WIDTH + MARGIN);
    svg.setAttribute("height", extent(1) + HEIGHT + MARGIN);
    showLegend(byId("legend"), editor, stages, edges);
  }

  ends(name) {
    const [x, y] = this.places.get(name);
    return [[x, y + HEIGHT / 2], [x + WIDTH, y + HEIGHT / 2]];
  }

  drawEdge(edge, edges, path) {
    const end = this.ends(edge.stage)[0], d = path ?? curve(this.ends(edge.after)[1], end);
    const group = shape(this.svg, "g", { class: `link${edge === this.editor.selected ? " selected" : ""}`, "data-after": edge.after, "data-stage": edge.stage });
    shape(group, "path", { class: "line", d, "marker-end": "url(#arrow)" });
    shape(shape(group, "path", { class: "reach", d }), "title", {}, `From ${edge.after} to ${edge.stage}${edge.when && `, if: ${this.editor.aboutCondition(edge.when)}`}`);
    const conditions = [...new Set(edges.filter((each) => each.stage === edge.stage && each.when).map((each) => each.when))];
    if (edge.when) shape(group, "text", { x: end[0] - 8, y: end[1] - 8 - 11 * conditions.indexOf(edge.when) }, shortened(edge.when, 18));
    group.onpointerdown = (event) => drag(event, () => {}, () => this.editor.select(edge));
  }

  drawStage(stage) {
    const { editor } = this, { name } = stage, { error, stage: wrong, leftOut } = editor.verdict;
    const lacking = leftOut.get(name), isWrong = error && wrong === name, { usual, takesShare } = editor.described(stage);
    const { trials, records } = Object.hasOwn(latest.stages, name) ? latest.stages[name] : { trials: 0, records: 0 };
    const classes = ["node", stage === editor.selected && "selected", isWrong && "wrong", lacking && "left-out"];
    const group = shape(this.svg, "g", { class: classes.filter(Boolean).join(" "), transform: `translate(${this.places.get(name)})`, "data-name": name });
    shape(shape(group, "rect", { width: WIDTH, height: HEIGHT, rx: 6 }), "title", {}, isWrong ? error : name);
    shape(group, "text", { class: "name", x: 8, y: 16 }, `${stage.start ? "▶ " : ""}${shortened(name, 18)}`);
    const counts = `${counted(trials, "trial")}, ${counted(records, "record")}`;
    shape(group, "text", { x: 8, y: 32 }, shortened(isWrong ? "has an error" : lacking ? `needs ${lacking}` : counts, 27));
    const notes = [stage.share && takesShare !== false ? `share ${stage.share}` : usual, stage.peers && `on ${stage.peers}`];
    shape(group, "text", { x: 8, y: 46 }, shortened(notes.filter(Boolean).join("; "), 27));
    group.onpointerdown = (event) => this.move(event, stage);
    if (editor.canEdit) shape(group, "circle", { class: "port", cx: WIDTH, cy: HEIGHT / 2, r: 7 }).onpointerdown = (event) => this.link(event, stage);
  }

  move(event, stage) {
    const from = this.at(event), before = this.places.get(stage.name);
    const onMove = (now) => this.draw(this.places.set(stage.name, this.at(now).map((each, axis) => Math.max(before[axis] + each - from[axis], 0))));
    drag(event, onMove, () => this.editor.select(stage));
  }

  link(event, stage) {
    const onMove = (now) => {
      this.svg.querySelector(".drawing")?.remove();
      shape(this.svg, "path", { class: "drawing", d: curve(this.ends(stage.name)[1], this.at(now)) });
    };
    drag(event, onMove, ({ clientX, clientY }) => {
      const target = document.elementFromPoint(clientX, clientY)?.closest(".node")?.dataset.name;
      if (target === undefined || target === stage.name) this.draw();
      else this.editor.connect(stage.name, target);
    });
  }

  /** From the palette. A click without a move adds the stage too. */
  bring(event, use) {
    const ghost = add(document.body, "div", { className: "dragged", textContent: use, hidden: true });
    const onMove = ({ clientX, clientY }) => Object.assign(Object.assign(ghost, { hidden: false }).style, { left: `${clientX - 20}px`, top: `${clientY - 10}px` });
    drag(event, onMove, (last) => {
      ghost.remove();
      const under = document.elementFromPoint(last.clientX, last.clientY), [x, y] = this.at(last);
      if (this.root.contains(under)) this.editor.addStage(use, [Math.max(x - WIDTH / 2, 0), Math.max(y - HEIGHT / 2, 0)]);
      else if (under === event.target) this.editor.addStage(use);
    });
  }
}
