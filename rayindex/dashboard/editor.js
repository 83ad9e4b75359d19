"use strict";
// Turns the user's actions into edits of the draft. The server checks the graph after every change.

const GONE = { about: "The file no longer names this function.", options: {}, usual: "", takesShare: true };

class StrategyView {
  draft = null; // of a problem file
  shown = { graph: { stages: [], edges: [] }, places: new Map() }; // the draft, or else a journal's graph
  palette = {};
  conditions = {};
  selected = null;
  verdict = { error: "", leftOut: new Map() };
  remark = ""; // on what has just happened
  fileTrouble = "";
  following = Promise.resolve();
  checks = 0;

  constructor() {
    this.canvas = new Canvas(document.getElementById("canvas"), this);
    const actions = {
      save: () => this.save(),
      undo: () => this.travel("past", "future"),
      redo: () => this.travel("future", "past"),
      tidy: () => {
        this.places.clear();
        this.canvas.draw();
      },
      empty: () => this.change(() => ([this.draft.graph, this.selected] = [{ stages: [], edges: [] }, null])),
      reload: () => this.reload(),
      "show-all": () => this.canvas.draw(),
    };
    for (const [id, action] of Object.entries(actions)) document.getElementById(id).onclick = () => void reporting(action)();
    addEventListener("keydown", (event) => {
      if (current() !== "strategy" || !this.draft || event.target.matches("input[type=text], input[type=number], select")) return;
      const key = event.key.toLowerCase(), isCommand = event.ctrlKey || event.metaKey;
      if (["delete", "backspace"].includes(key)) this.deleteSelected();
      else if (isCommand && ["z", "y"].includes(key)) (key === "y" || event.shiftKey ? actions.redo : actions.undo)();
    });
    addEventListener("pagehide", () => this.draft?.keep());
    addEventListener("beforeunload", (event) => this.isChanged && event.preventDefault());
  }

  get canEdit() {
    return Boolean(latest.phase);
  }

  get graph() {
    return this.shown.graph;
  }

  get places() {
    return this.shown.places;
  }

  get isChanged() {
    return Boolean(this.draft?.isChanged);
  }

  described(stage) {
    return Object.hasOwn(this.palette, stage.use) ? this.palette[stage.use] : GONE;
  }

  aboutCondition(name) {
    return Object.hasOwn(this.conditions, name) ? this.conditions[name] : name && GONE.about;
  }

  get visibleStages() {
    const isHidden = (stage) => this.verdict.leftOut.has(stage.name) && stage !== this.selected && !byId("show-all").checked;
    return this.graph.stages.filter((stage) => !isHidden(stage));
  }

  async refresh() {
    for (const id of ["tools", "palette", "sources"]) byId(id).hidden = !this.canEdit;
    if (!this.canEdit) await this.showJournals();
    else await (this.draft ? this.following : this.follow());
    this.canvas.draw();
  }

  async showJournals() {
    ({ graph: this.shown.graph, palette: this.palette, conditions: this.conditions } = await get("graph"));
    byId("verdict").textContent = this.graph.stages.length ? "This is the graph of the journal's latest run." : "The journal holds no graph.";
    inspect(byId("inspector"), this);
  }

  /** Reads the file again, and carries the edits over to what it holds now. One reading at a time. */
  follow(isAsked = true) {
    return (this.following = this.following.then(async () => {
      const state = () => JSON.stringify([this.fileVersion, this.fileTrouble]), before = state();
      await this.readFile().catch((error) => (this.fileTrouble = error.message));
      if (isAsked || state() !== before) await this.check();
    }));
  }

  async readFile() {
    const { file, graph: saved, version, palette, conditions, trouble } = await post("reload"), isFirst = !this.draft;
    if ((this.fileTrouble = trouble ?? "")) return;
    this.shown = this.draft ??= new Draft(file, saved);
    const hasChanged = await this.draft.follow(saved, (base, edited) => post("merge", { base, edited, saved }));
    // Drawn anew between the press and the release of the button, the palette would lose that click.
    if (JSON.stringify(palette) !== JSON.stringify(this.palette)) this.showPalette(palette);
    Object.assign(this, { palette, conditions, fileVersion: version });
    if (hasChanged) this.remark = `The file has changed${this.isChanged ? ", and your edits are merged with it" : ""}.`;
    if (isFirst) inspect(byId("inspector"), this); // it is drawn once the check has said which stages are left out
    else if (hasChanged) this.select(null);
  }

  showPalette(palette) {
    byId("palette").replaceChildren();
    for (const [use, { about }] of Object.entries(palette)) {
      add(byId("palette"), "div", { textContent: use, title: about, onpointerdown: (event) => this.canvas.bring(event, use) });
    }
  }

  async reload() {
    await Promise.all([this.follow(), readWarnings()]);
    if (!this.isChanged && !this.draft?.conflicts.length) return;
    this.selected = null;
    await this.change(() => this.draft.drop());
  }

  /** A change that is typed into the form leaves the form alone, so that the next field keeps its focus. */
  change(edit, renewsForm = true) {
    this.draft.remember();
    this.remark = "";
    edit();
    if (renewsForm) this.select(this.selected);
    else this.canvas.draw();
    return this.check();
  }

  travel(from, to) {
    this.draft.travel(this.draft[from], this.draft[to]);
    this.remark = "";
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
      if (place) this.places.set(name, place);
      else this.places.delete(name);
    });
  }

  /** A stage that was added here is most likely meant to wait for its first edge. A start of the file's stays one. */
  connect(after, name) {
    const { stages, edges } = this.graph, stage = stages.find((each) => each.name === name);
    const known = edges.find((each) => each.after === after && each.stage === name);
    if (known) return this.select(known);
    this.change(() => {
      const isNew = !this.draft.base.stages.some((each) => each.name === name && each.start), wasStart = stage.start;
      if (isNew && !edges.some((each) => each.stage === name) && !this.branch(name).has(after)) stage.start = false;
      if (wasStart) this.remark = `${name} ${stage.start ? "still runs from the start too" : "no longer runs from the start"}; the box on the right changes that.`;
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
    const { places } = this;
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
    const { draft } = this, number = ++this.checks;
    byId("save").disabled = true;
    if (!draft) return this.say(this.fileTrouble, true);
    const found = await post("check", { graph: this.graph, workers: budget().workers }).catch((error) => ({ error: error.message }));
    if (number !== this.checks) return;
    this.verdict = { ...found, leftOut: found.error ? this.verdict.leftOut : new Map(Object.entries(found.leftOut)) };
    if (found.error) this.verdict.leftOut.delete(found.stage);
    [byId("toml").textContent, byId("python").textContent] = [found.toml ?? "", found.python ?? ""];
    const error = this.fileTrouble ? `The file cannot be read now, so this is its earlier graph: ${this.fileTrouble}` : found.error;
    const doubt = found.unchecked?.length ? `Only a run can tell whether the options of ${found.unchecked.join(" and ")} suit it.` : "";
    const state = this.isChanged ? `The graph is sound, and not yet saved. ${doubt}` : `This is the graph in ${latest.title}.`;
    this.say(`${this.remark} ${error || state}`.trim(), Boolean(error));
    const { conflicts } = draft;
    byId("conflicts").replaceChildren(...conflicts.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
    byId("conflicts").hidden = !conflicts.length;
    byId("save").disabled = Boolean(error) || !this.isChanged;
    [byId("undo").disabled, byId("redo").disabled] = [!draft.past.length, !draft.future.length];
    this.canvas.draw();
  }

  say(textContent, isWrong) {
    Object.assign(byId("verdict"), { textContent, className: isWrong ? "wrong" : "" });
  }

  /** In turn with the readings of the file, which must not take this change for one from elsewhere. */
  save() {
    const saving = this.following.then(async () => {
      const graph = structuredClone(this.graph);
      await post("save", { graph, workers: budget().workers, version: this.fileVersion });
      this.draft.noteSaved(graph);
      await this.readFile(); // which has what was typed in its own form
      this.remark = latest.phase === "idle" ? "" : "The run that is going on keeps the graph that it began with.";
    });
    this.following = saving.catch(() => {});
    return saving.finally(() => this.follow());
  }
}
