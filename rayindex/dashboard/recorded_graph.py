"""The graph of a journal's latest run, in the form in which the page draws a problem file's."""

from typing import Any

from rayindex import stages
from rayindex.dashboard.usual_share import before_any_trial, usual_share
from rayindex.files.problem_file.strategy_table import READY
from rayindex.journal.view import JournalView
from rayindex.methods.strategy.graph import Strategy
from rayindex.methods.strategy.sentences import recorded_sentence


def recorded_graph(view: JournalView | None) -> dict[str, Any]:
    """Without those of the default's stages that cannot take the problem."""
    if view is None or (graph := view.strategy) is None:
        return {"graph": {"stages": [], "edges": []}, "palette": {}, "conditions": {}}
    unsuited = {each.name for each in Strategy.default().stages if all(map(each.lacks, view.tasks))}
    shown = [each for each in graph["stages"] if each["name"] not in unsuited - set(view.stages())]
    workspace, nodes, palette = before_any_trial(view.tasks[0]), [], {}
    for each in shown:
        name, peers, share = each["name"], ", ".join(map(str, each["peers"] or ())), each.get("share")
        nodes.append({"name": name, "use": name, "start": each["start"], "peers": peers, "share": share or ""})
        palette[name] = {"about": recorded_sentence(name, each.get("about")), "usual": ""}
        if each.get("use") in READY:
            palette[name] |= usual_share(getattr(stages, each["use"]), workspace)
    edges = [{"after": each["from"], "stage": each["to"], "when": each["when"] or ""} for each in graph["edges"]]
    labels, recorded = [each["when"] for each in edges if each["when"]], graph.get("conditions", {})
    conditions = {label: recorded_sentence(label, recorded.get(label)) for label in labels}
    return {"graph": {"stages": nodes, "edges": edges}, "palette": palette, "conditions": conditions}
