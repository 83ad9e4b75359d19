"use strict";
// The graph that is being edited, with its history. It outlives a reload of the page, and follows its file's changes.
/* exported Draft */

const MOST_UNDONE = 100; // each is merged anew when the file changes

/**
 * @typedef {{stages: object[], edges: object[]}} Graph
 * @typedef {{graph: Graph, conflicts: string[], places: [string, number[]][]}} State
 * @typedef {{graph: Graph, conflicts: string[]}} Merged
 */

class Draft {
  /** @type {State[]} */
  past = [];
  /** @type {State[]} */
  future = [];
  /** @type {string[]} what a save would lose of the file, until it is saved or dropped */
  conflicts = [];

  /**
   * Goes on with what this tab had of the file, if it had anything.
   * @param {string} file
   * @param {Graph} graph the file's
   */
  constructor(file, graph) {
    this.key = `rayindex draft of ${file}`;
    /** The file's graph, as it was when the edits were made. */
    this.base = graph;
    this.graph = structuredClone(graph);
    /** @type {Map<string, number[]>} */
    this.places = new Map();
    try {
      const stored = JSON.parse(sessionStorage.getItem(this.key) ?? "null");
      if (stored) Object.assign(this, stored, { places: new Map(stored.places) });
    } catch {
      // A browser may forbid the storage. It still asks before it leaves a page with edits.
    }
  }

  get isChanged() {
    return JSON.stringify(this.graph) !== JSON.stringify(this.base);
  }

  /** @returns {State} */
  get state() {
    return structuredClone({ graph: this.graph, conflicts: this.conflicts, places: [...this.places] });
  }

  keep() {
    const { base, past, future } = this;
    try {
      sessionStorage.setItem(this.key, JSON.stringify({ ...this.state, base, past, future }));
    } catch {
      // As above.
    }
  }

  /** Before each edit. */
  remember() {
    this.past = [...this.past, this.state].slice(-MOST_UNDONE);
    this.future = [];
  }

  /**
   * Undoes or redoes.
   * @param {State[]} from
   * @param {State[]} to
   */
  travel(from, to) {
    const state = from.pop();
    if (!state) return;
    to.push(this.state);
    Object.assign(this, state, { places: new Map(state.places) });
  }

  /** Goes back to the file's graph. */
  drop() {
    this.graph = structuredClone(this.base);
    this.conflicts = [];
  }

  /** @param {Graph} graph what has been written into the file */
  noteSaved(graph) {
    this.base = graph;
    for (const each of [this, ...this.past, ...this.future]) each.conflicts = [];
  }

  /**
   * Takes in the file's changes, also into the history, so that no undo deletes what was added elsewhere.
   * @param {Graph} saved the file's graph now
   * @param {(base: Graph, edited: Graph[]) => Promise<Merged[]>} merge
   * @returns {Promise<boolean>} whether the file's graph had changed
   */
  async follow(saved, merge) {
    if (JSON.stringify(saved) === JSON.stringify(this.base)) return false;
    const all = () => [this, ...this.past, ...this.future];
    const text = () => JSON.stringify(all().map((each) => each.graph));
    const asked = text(), merged = await merge(this.base, JSON.parse(asked));
    if (asked !== text()) return this.follow(saved, merge); // the user has edited meanwhile
    all().forEach((each, place) => {
      each.graph = merged[place].graph;
      each.conflicts = [...new Set([...each.conflicts, ...merged[place].conflicts])];
    });
    this.base = saved;
    return true;
  }
}
