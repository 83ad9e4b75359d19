"""Carries the edits that were made on the page over to a graph that has since been changed in its file."""

from typing import Any, NamedTuple

from rayindex.dashboard.drawn_graph import Drawn, Link, Node


class Merged(NamedTuple):
    graph: Drawn
    conflicts: list[str]  # each says what of the file a save would lose, or what of the page's edits is lost


def merged(base: Drawn, edited: Drawn, saved: Drawn) -> Merged:
    """`edited` and `saved` both come from `base`. Where both have changed one thing, the page's edit stands."""
    if saved == base:
        return Merged(edited, [])
    conflicts: list[str] = []
    before, ours, theirs = ({each.name: each for each in graph.stages} for graph in (base, edited, saved))
    stages = [_stage(before.get(name), ours.get(name), theirs.get(name), conflicts) for name in theirs | ours]
    kept = [each for each in stages if each is not None]
    return Merged(Drawn(stages=kept, edges=_edges(base, edited, saved, kept, conflicts)), conflicts)


def _stage(before: Node | None, ours: Node | None, theirs: Node | None, conflicts: list[str]) -> Node | None:
    if ours == before:
        return theirs
    if theirs in (before, ours):
        return ours
    if ours is None:
        assert theirs is not None
        conflicts.append(f"The file has changed {theirs.name}, which is deleted here; saving would delete it.")
        return None
    if theirs is None:
        conflicts.append(f"The file no longer has {ours.name}, which is changed here; saving would bring it back.")
        return ours
    if before is None or not before.use == ours.use == theirs.use:
        conflicts.append(f"The file now has another stage {ours.name}; saving would replace it with this one.")
        return ours
    old, own, other = (each.model_dump(exclude={"options"}) for each in (before, ours, theirs))
    fields = _fields(old, own, other, ours.name, conflicts)
    return Node(**fields, options=_fields(before.options, ours.options, theirs.options, ours.name, conflicts))


def _fields(
    before: dict[str, Any], ours: dict[str, Any], theirs: dict[str, Any], stage: str, conflicts: list[str]
) -> dict[str, Any]:
    chosen = {}
    for key in theirs | ours:
        old, own, other = before.get(key), ours.get(key), theirs.get(key)
        if len({repr(old), repr(own), repr(other)}) == 3:
            lost, kept = ("the usual" if each in ("", None) else each for each in (other, own))
            conflicts.append(f"The file now has {key} = {lost} for {stage}; saving would replace that with {kept}.")
        if (value := other if own == old else own) is not None:
            chosen[key] = value
    return chosen


def _edges(base: Drawn, edited: Drawn, saved: Drawn, stages: list[Node], conflicts: list[str]) -> list[Link]:
    """Those between two stages count as one thing, so that two new conditions do not become two edges."""
    names, edges = {each.name for each in stages}, []
    for ends in dict.fromkeys((each.after, each.stage) for each in (*saved.edges, *edited.edges)):
        before, ours, theirs = (
            [each for each in graph.edges if (each.after, each.stage) == ends] for graph in (base, edited, saved)
        )
        what = f"the edge from {ends[0]} to {ends[1]}"
        if not names.issuperset(ends):
            if ours and ours != before:
                conflicts.append(f"The file no longer has one of its stages, so {what} is dropped.")
            elif theirs and theirs != before:
                conflicts.append(f"The file now has {what}, one of which is deleted here; saving would delete it.")
            continue
        if ours != before and theirs not in (before, ours):
            conflicts.append(f"The file has changed {what} too; saving would replace that.")
        edges += theirs if ours == before else ours
    return edges
