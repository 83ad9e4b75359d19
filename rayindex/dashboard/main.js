"use strict";
// Polls the server, and keeps the view that is open up to date. Markup from the server has the users' text escaped.

const POLL = 700; // milliseconds
const REST = 4; // times as long as a view took to draw, before it is drawn again: a large run must not freeze the page
const token = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
const problem = () => ({ problem: Math.max(byId("problem").selectedIndex, 0) });

async function request(name, query, options = {}) {
  const response = await fetch(`api/${name}?${new URLSearchParams(query)}`, { ...options, headers: { "X-Rayindex-Token": token } });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  if (!response.ok) throw new Error(isJson ? (await response.json()).error : await response.text());
  return response.json();
}

const get = (name, query = {}) => request(name, query);
const post = (name, body = {}) => request(name, {}, { method: "POST", body: JSON.stringify(body) });

let latest = {}, ownTrouble = "", shownSource = null;

function showTrouble(text) {
  Object.assign(byId("trouble"), { textContent: text, hidden: !text });
}

function report(error) {
  ownTrouble = error.message;
  showTrouble(ownTrouble);
}

/** For what the user has asked for: its failure stays on show until the next. */
const reporting = (action) => async (...given) => {
  try {
    ownTrouble = "";
    await action(...given);
  } catch (error) {
    ownTrouble = error.message;
  }
  showTrouble(ownTrouble || latest.trouble);
};

/** Puts an empty element in this one's place. An answer that comes late then goes into the old one, unseen. */
function renewed(id) {
  const old = byId(id), empty = old.cloneNode(false);
  old.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  old.replaceWith(empty);
  return empty;
}

class RunView {
  sections = new Map();

  async refresh() {
    const root = byId("run-view"), found = latest.version ? await get("run") : [["", "<p>There are no trials yet.</p>"]];
    for (const [heading, { element }] of this.sections) {
      if (found.some(([each]) => each === heading)) continue;
      this.sections.delete(heading);
      element.remove();
    }
    found.forEach(([heading, markup], place) => {
      const { element, before } = this.sections.get(heading) ?? { element: document.createElement("section") };
      if (root.children[place] !== element) root.insertBefore(element, root.children[place] ?? null);
      this.sections.set(heading, { element, before: markup });
      if (markup === before) return;
      element.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
      element.innerHTML = markup;
      if (heading) element.prepend(Object.assign(document.createElement("h2"), { textContent: heading }));
      drawAll(element);
    });
  }
}

class DesignsView {
  root = renewed("explorer");
  trial = renewed("trial");
  explorer = new Explorer(this.root, { onPick: reporting((number) => this.pick(number)), onExport: reporting((numbers) => this.export(numbers)) });

  async refresh() {
    this.root.hidden = !latest.trials;
    byId("designs-note").textContent = latest.trials ? "" : "There are no trials yet.";
    if (!latest.trials) return;
    const designs = await get("designs", problem());
    if (this.root.isConnected) await this.explorer.show(designs);
  }

  async pick(number) {
    const { html, folder, files, x } = await get("trial", { ...problem(), number }), root = this.trial;
    root.innerHTML = html;
    add(root, "button", { textContent: "Vary it under What if", onclick: () => this.vary(x) });
    add(root, "p", { textContent: folder ? `Its folder is ${folder}.` : "Its folder was not kept; see `keep` under [solver]." });
    const list = add(root, "ul");
    for (const name of files) {
      const href = `files/${name.split("/").map(encodeURIComponent).join("/")}?token=${token}`;
      add(add(list, "li"), "a", { href, target: "_blank", textContent: name.slice(name.indexOf("/") + 1) });
    }
    root.scrollIntoView({ block: "nearest" });
  }

  vary(x) {
    views["what-if"].wanted = x;
    location.hash = "what-if";
  }

  async export(numbers) {
    const href = URL.createObjectURL(new Blob([await post("export", { ...problem(), numbers })], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "selection.csv" }).click();
  }
}

const views = { run: new RunView(), designs: new DesignsView(), "what-if": new WhatIfView(), strategy: new StrategyView() };
const current = () => (Object.hasOwn(views, location.hash.slice(1)) ? location.hash.slice(1) : "run");

function budget() {
  return Object.fromEntries([...new FormData(byId("controls"))].filter(([, text]) => text).map(([name, text]) => [name, +text]));
}

function showControls() {
  const { phase } = latest, inputs = byId("controls").elements;
  byId("controls").hidden = !phase || !["run", "strategy"].includes(current());
  if (!phase) return;
  for (const [name, value] of Object.entries(latest.budget)) inputs[name].placeholder = value ?? (name === "workers" ? 1 : "");
  inputs.max_cost.parentElement.hidden = !latest.hasLevels;
  byId("start").textContent = latest.trials ? "Go on with the run" : "Start the run";
  byId("start").disabled = phase !== "idle";
  byId("stop").disabled = !["starting", "running"].includes(phase);
  byId("stop-now").hidden = !(phase === "stopping" && latest.isOwn);
  const words = { idle: `Its trials go into ${latest.journal}.`, starting: "It is starting.", running: "It goes on if you close this page.", stopping: "It is finishing its trials." };
  byId("phase").textContent = words[phase];
}

const ofFile = { stamp: undefined, warnings: [] };

async function readWarnings() {
  const stamp = (ofFile.stamp = latest.fileStamp), found = await post("warnings");
  if (stamp === ofFile.stamp) ofFile.warnings = found;
  showWarnings();
}

function showWarnings() {
  const list = byId("warnings"), texts = [...new Set([...ofFile.warnings, ...(latest.runWarnings ?? [])])];
  list.hidden = !texts.length;
  // Only on a change, or the user could not select the text.
  if (list.textContent === texts.join("")) return;
  list.replaceChildren();
  for (const textContent of texts) add(list, "li", { textContent });
}

function showProblems() {
  const select = byId("problem"), listed = [...select.options].map((each) => each.textContent);
  if (JSON.stringify(listed) !== JSON.stringify(latest.problems)) select.replaceChildren(...latest.problems.map((name) => new Option(name)));
  select.hidden = latest.problems.length < 2;
}

/** What was picked, selected or predicted belongs to one problem of one journal. */
function forgetTrials() {
  views.designs = new DesignsView();
  views["what-if"] = new WhatIfView();
  if (!views.strategy.canEdit) views.strategy.places.clear();
  showView();
}

async function showStatus() {
  latest = await get("status");
  document.title = byId("title").textContent = latest.title;
  byId("live").innerHTML = latest.live;
  if (latest.fileStamp !== ofFile.stamp) {
    readWarnings().catch(report);
    if (views.strategy.canEdit) views.strategy.follow(false);
  }
  showWarnings();
  showProblems();
  if (shownSource !== null && shownSource !== latest.source) forgetTrials();
  shownSource = latest.source;
  showTrouble(ownTrouble || latest.trouble);
  showControls();
}

async function refreshView(isAsked) {
  const view = views[current()], began = performance.now();
  if (view.isBusy || !(isAsked || (view.version !== latest.version && began > view.due))) return;
  Object.assign(view, { isBusy: true, version: latest.version });
  await reporting(() => view.refresh(isAsked))();
  Object.assign(view, { isBusy: false, due: performance.now() + REST * (performance.now() - began) });
}

function showView() {
  for (const name in views) byId(`${name}-view`).hidden = name !== current();
  document.querySelectorAll("nav a").forEach((link) => link.classList.toggle("current", link.hash === `#${current()}`));
  showControls();
  return refreshView(true);
}

async function poll(isFirst) {
  try {
    await showStatus();
    if (isFirst) showView();
    else refreshView(false);
    isFirst = false;
  } catch {
    showTrouble("The dashboard's server does not answer. A run goes on without it.");
  }
  setTimeout(poll, POLL, isFirst);
}

byId("controls").onsubmit = reporting(async (event) => {
  event.preventDefault();
  if (views.strategy.isChanged) throw new Error("The strategy has changes that are not saved. Save or undo them first.");
  await post("start", budget());
  await showStatus();
});
byId("controls").elements.workers.oninput = () => views.strategy.check();
byId("stop").onclick = reporting(() => post("stop").then(showStatus));
byId("stop-now").onclick = reporting(() => post("stop", { at_once: true }).then(showStatus));
byId("problem").onchange = forgetTrials;
window.onhashchange = showView;
poll(true);
