"use strict";
// The form beside the canvas, for the stage or the edge that is selected.

const HELP = [
  "Drag a stage from the left onto the canvas.",
  "Drag from a stage's dot onto another stage to draw an edge: what the first hands on then starts the second.",
  "Click a stage or an edge to change or delete it.",
  "A stage with ▶ runs from the start, and any other only when an edge hands it a design. The list below says what each does.",
  "A record is a trial that was the best when it came, or that is on the front.",
  "A share is how many trials a stage may take for each one of index. Records earn it more, and most shares adapt during the run.",
];
const OF_EDITING = 3; // the first so many

function inspect(root, editor) {
  const { selected } = editor;
  root.replaceChildren();
  if (!editor.canEdit) {
    const own = selected && ("use" in selected ? editor.described(selected).about : editor.aboutCondition(selected.when));
    const texts = own ? [own] : [...HELP.slice(OF_EDITING), "To edit the graph, open the dashboard on the problem file."];
    texts.forEach((textContent) => add(root, "p", { textContent }));
  } else if (!selected) {
    HELP.forEach((textContent) => add(root, "p", { textContent }));
  } else {
    ("use" in selected ? inspectStage : inspectEdge)(root, selected, editor);
    add(root, "button", { id: "delete", textContent: "Delete it", onclick: () => editor.deleteSelected() });
  }
}

function inspectStage(root, stage, editor) {
  const { about, options, usual, takesShare } = editor.described(stage);
  const field = (textContent, name, value, placeholder, set) => {
    const input = add(add(root, "label", { textContent }), "input", { type: "text", name, value, placeholder });
    input.onchange = () => editor.change(() => set(input.value, input), false);
  };
  add(root, "h3", { textContent: stage.use });
  add(root, "p", { className: "hint", textContent: about + (stage.needs.length ? ` Here it needs ${stage.needs.join(" and ")}.` : "") });
  field("name", "name", stage.name, "", (text, input) => (input.value = editor.rename(stage, text.trim())));
  addTick(root, editor, stage, "start", "runs from the start");
  addTick(root, editor, stage, "optional", "is left out where it does not suit");
  field("the peers that it runs on", "peers", stage.peers, "all; or as in 0, 2-5", (text) => (stage.peers = text));
  if (editor.graph.edges.some((each) => each.after === stage.name)) {
    add(root, "button", { id: "branch", textContent: "The same peers for all after it", onclick: () => editor.placeBranch(stage) });
  }
  const hasIndex = editor.graph.stages.some((each) => each.use === "index");
  if (takesShare || stage.share || !hasIndex) {
    const label = takesShare ? "its share: trials for each one of index" : "its share, which counts only in a graph without index";
    field(label, "share", stage.share, takesShare ? usual.replace("share ", "usually ") : "usually 1", (text) => (stage.share = text.trim()));
  }
  for (const name of new Set([...Object.keys(options), ...Object.keys(stage.options)])) {
    field(name, `option-${name}`, stage.options[name] ?? "", options[name] ?? "", (text) => (text.trim() ? (stage.options[name] = text) : delete stage.options[name]));
  }
}

function inspectEdge(root, edge, editor) {
  add(root, "h3", { textContent: `From ${edge.after} to ${edge.stage}` });
  const select = add(add(root, "label", { textContent: "hands a trial on" }), "select", { name: "when" });
  for (const each of new Set(["", ...Object.keys(editor.conditions), edge.when])) select.add(new Option(each ? `if ${each}` : "always", each, false, each === edge.when));
  const about = add(root, "p", { className: "hint", textContent: editor.aboutCondition(edge.when) });
  select.onchange = () => {
    about.textContent = editor.aboutCondition(select.value);
    editor.change(() => (edge.when = select.value), false);
  };
  addTick(root, editor, editor.graph.stages.find((each) => each.name === edge.stage), "start", `${edge.stage} also runs from the start`);
}

function addTick(root, editor, stage, name, text) {
  const label = add(root, "label"), input = add(label, "input", { type: "checkbox", name, checked: stage[name] });
  input.onchange = () => editor.change(() => (stage[name] = input.checked), false);
  label.append(text);
}

/** A sentence for each stage and each condition that is drawn. */
function showLegend(root, editor, stages, edges) {
  const conditions = [...new Set(edges.map((each) => each.when).filter(Boolean))];
  const entries = [...stages.map((each) => [each.name, editor.described(each).about]), ...conditions.map((each) => [`if ${each}`, editor.aboutCondition(each)])];
  if (root.textContent === entries.flat().join("")) return;
  root.replaceChildren();
  for (const [name, about] of entries) {
    add(root, "dt", { textContent: name });
    add(root, "dd", { textContent: about });
  }
}
