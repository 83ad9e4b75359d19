"use strict";
// The form beside the canvas, for the stage or the edge that is selected.

const HELP = [
  "Drag a stage from the left onto the canvas.",
  "Drag from a stage's dot onto another stage to draw an edge: what the first hands on then starts the second.",
  "Click a stage or an edge to change or delete it.",
  "A stage with ▶ runs from the start. A gain is a trial that was the best when it came, or that is on the front.",
];

function inspect(root, editor) {
  const { selected } = editor;
  root.replaceChildren();
  if (!editor.canEdit) {
    add(root, "p", { textContent: `${HELP.at(-1)} To edit the graph, open the dashboard on the problem file.` });
  } else if (!selected) {
    HELP.forEach((textContent) => add(root, "p", { textContent }));
  } else {
    ("use" in selected ? inspectStage : inspectEdge)(root, selected, editor);
    add(root, "button", { id: "delete", textContent: "Delete it", onclick: () => editor.deleteSelected() });
  }
}

function inspectStage(root, stage, editor) {
  const { summary, options } = editor.palette[stage.use];
  const field = (textContent, name, value, placeholder, set) => {
    const input = add(add(root, "label", { textContent }), "input", { type: "text", name, value, placeholder });
    input.onchange = () => editor.change(() => set(input.value, input), false);
  };
  const tick = (text, name) => {
    const label = add(root, "label"), input = add(label, "input", { type: "checkbox", name, checked: stage[name] });
    input.onchange = () => editor.change(() => (stage[name] = input.checked), false);
    label.append(text);
  };
  add(root, "h3", { textContent: stage.use });
  add(root, "p", { className: "hint", textContent: summary + (stage.needs.length ? ` Here it needs ${stage.needs.join(" and ")}.` : "") });
  field("name", "name", stage.name, "", (text, input) => (input.value = editor.rename(stage, text.trim())));
  tick("runs from the start", "start");
  tick("is left out where it does not suit", "optional");
  field("the peers that it runs on", "peers", stage.peers, "all; or as in 0, 2-5", (text) => (stage.peers = text));
  if (editor.graph.edges.some((each) => each.after === stage.name)) {
    add(root, "button", { id: "branch", textContent: "The same peers for all after it", onclick: () => editor.placeBranch(stage) });
  }
  field("its trials for each of the index search's", "share", stage.share, "its usual share", (text) => (stage.share = text));
  for (const name of new Set([...Object.keys(options), ...Object.keys(stage.options)])) {
    field(name, `option-${name}`, stage.options[name] ?? "", options[name] ?? "", (text) => (text.trim() ? (stage.options[name] = text) : delete stage.options[name]));
  }
}

function inspectEdge(root, edge, editor) {
  add(root, "h3", { textContent: `From ${edge.after} to ${edge.stage}` });
  const select = add(add(root, "label", { textContent: "hands a trial on" }), "select", { name: "when" });
  for (const each of ["", ...editor.conditions]) select.add(new Option(each ? `if ${each}` : "always", each, false, each === edge.when));
  select.onchange = () => editor.change(() => (edge.when = select.value), false);
}
