"use strict";
// Holds the graph that is being edited, with its history. The server checks it after every change.

class StrategyView {
  graph = null;
  selected = null;
  verdict = { error: "", leftOut: new Map() };
  past = [];
  future = [];
  checks = 0;

  constructor() {
    this.canvas = new Canvas(document.getElementById("canvas"), this);
    const actions = {
      save: () => this.save(),
      undo: () => this.travel(this.past, this.future),
      redo: () => this.travel(this.future, this.past),
      tidy: () => {
        this.canvas.places.clear();
        this.canvas.draw();
      },
      empty: () => this.change(() => ([this.graph, this.selected] = [{ stages: [], edges: [] }, null])),
      reload: () => post("reload").then(() => this.open()).then(readWarnings),
      "show-all": () => this.canvas.draw(),
    };
    for (const [id, action] of Object.entries(actions)) document.getElementById(id).onclick = () => void reporting(action)();
    addEventListener("keydown", (event) => {
      if (current() !== "strategy" || !this.canEdit || event.target.matches("input[type=text], input[type=number], select")) return;
      const key = event.key.toLowerCase(), isCommand = event.ctrlKey || event.metaKey;
      if (["delete", "backspace"].includes(key)) this.deleteSelected();
      else if (isCommand && ["z", "y"].includes(key)) (key === "y" || event.shiftKey ? actions.redo : actions.undo)();
    });
    addEventListener("beforeunload", (event) => this.isChanged && event.preventDefault());
  }

  get canEdit() {
    return Boolean(latest.phase);
  }

  get isChanged() {
    return this.canEdit && this.graph !== null && JSON.stringify(this.graph) !== this.saved;
  }

  get visibleStages() {
    const isHidden = (stage) => this.verdict.leftOut.has(stage.name) && stage !== this.selected && !byId("show-all").checked;
    return this.graph.stages.filter((stage) => !isHidden(stage));
  }

  async refresh() {
    for (const id of ["tools", "palette", "sources"]) byId(id).hidden = !this.canEdit;
    if (!this.canEdit) this.showJournals(latest.graph ?? { stages: [], edges: [] });
    else if (!this.graph) await this.open();
    this.canvas.draw();
  }

  showJournals({ stages, edges }) {
    this.graph = {
      stages: stages.map((each) => ({ ...each, peers: each.peers?.join(", ") })),
      edges: edges.map((each) => ({ after: each.from, stage: each.to, when: each.when })),
    };
    byId("verdict").textContent = stages.length ? "This is the graph of the journal's latest run." : "The journal holds no graph.";
    inspect(byId("inspector"), this);
  }

  async open() {
    const { graph, version, palette, conditions } = await get("strategy");
    if (this.graph) this.past.push(this.state);
    Object.assign(this, { graph, palette, conditions, fileVersion: version, selected: null, saved: JSON.stringify(graph) });
    byId("palette").replaceChildren();
    for (const [use, { summary }] of Object.entries(palette)) {
      add(byId("palette"), "div", { textContent: use, title: summary, onpointerdown: (event) => this.canvas.bring(event, use) });
    }
    inspect(byId("inspector"), this);
    await this.check();
  }

  get state() {
    return structuredClone([this.graph, this.canvas.places]);
  }

  /** A change that is typed into the form leaves the form alone, so that the next field keeps its focus. */
  change(edit, renewsForm = true) {
    this.past.push(this.state);
    this.future = [];
    edit();
    if (renewsForm) this.select(this.selected);
    else this.canvas.draw();
    return this.check();
  }

  travel(from, to) {
    if (!from.length) return;
    to.push(this.state);
    [this.graph, this.canvas.places] = from.pop();
    this.select(null);
    return this.check();
  }

  select(item) {
    document.activeElement.blur();
    this.selected = item;
    this.canvas.draw();
    inspect(byId("inspector"), this);
  }

  addStage(use, place) {
    const usual = use.split(":").at(-1);
    let name = usual;
    for (let number = 2; this.graph.stages.some((each) => each.name === name); number++) name = `${usual}_${number}`;
    this.change(() => {
      this.graph.stages.push((this.selected = { name, use, start: true, peers: "", share: "", options: {}, needs: [], optional: false }));
      if (place) this.canvas.places.set(name, place);
      else this.canvas.places.delete(name);
    });
  }

  /** A stage's first edge ends its being a start, unless it is the one that the rest hangs on. */
  connect(after, name) {
    const { stages, edges } = this.graph, stage = stages.find((each) => each.name === name);
    const known = edges.find((each) => each.after === after && each.stage === name);
    if (known) return this.select(known);
    this.change(() => {
      if (!edges.some((each) => each.stage === name) && !this.branch(name).has(after)) stage.start = false;
      edges.push((this.selected = { after, stage: name, when: "" }));
    });
  }

  branch(name) {
    const names = new Set([name]);
    for (const each of names) this.graph.edges.forEach((edge) => edge.after === each && names.add(edge.stage));
    return names;
  }

  placeBranch(stage) {
    const names = this.branch(stage.name);
    this.change(() => this.graph.stages.forEach((each) => names.has(each.name) && (each.peers = stage.peers)));
  }

  /** Returns the name that it has afterwards: one that is empty or taken is refused. */
  rename(stage, name) {
    if (!name || this.graph.stages.some((each) => each.name === name)) return stage.name;
    for (const edge of this.graph.edges) for (const end of ["after", "stage"]) if (edge[end] === stage.name) edge[end] = name;
    const { places } = this.canvas;
    if (places.has(stage.name)) places.set(name, places.get(stage.name));
    return (stage.name = name);
  }

  deleteSelected() {
    const { graph, selected } = this;
    if (!selected) return;
    this.change(() => {
      graph.stages = graph.stages.filter((each) => each !== selected);
      graph.edges = graph.edges.filter((each) => each !== selected && ![each.after, each.stage].includes(selected.name));
      this.selected = null;
    });
  }

  async check() {
    if (!this.graph || !this.canEdit) return;
    const number = ++this.checks;
    byId("save").disabled = true;
    const found = await post("check", { graph: this.graph, workers: budget().workers }).catch((error) => ({ error: error.message }));
    if (number !== this.checks) return;
    this.verdict = { ...found, leftOut: found.error ? this.verdict.leftOut : new Map(Object.entries(found.leftOut)) };
    if (found.error) this.verdict.leftOut.delete(found.stage);
    [byId("toml").textContent, byId("python").textContent] = [found.toml ?? "", found.python ?? ""];
    const state = this.isChanged ? "The graph is sound, and not yet saved." : `This is the graph in ${latest.title}.`;
    Object.assign(byId("verdict"), { textContent: found.error || state, className: found.error ? "wrong" : "" });
    byId("save").disabled = Boolean(found.error) || !this.isChanged;
    [byId("undo").disabled, byId("redo").disabled] = [!this.past.length, !this.future.length];
    this.canvas.draw();
  }

  async save() {
    const saved = JSON.stringify(this.graph);
    this.fileVersion = await post("save", { graph: this.graph, workers: budget().workers, version: this.fileVersion });
    this.saved = saved;
    await this.check();
    if (latest.phase !== "idle") byId("verdict").textContent += " The run that is going on keeps the one it began with.";
  }
}
