"""A strategy as lines for a terminal, as Mermaid, and as plain data for the journal."""

import re
from collections.abc import Sequence
from typing import Any

from rayindex.methods.strategy.parts import Edge, Stage
from rayindex.methods.strategy.sentences import ready_name, sentence_of


def as_text(stages: Sequence[Stage], edges: Sequence[Edge]) -> str:
    """A tree from the starts. A stage that was drawn before is only named."""
    by_name = {stage.name: stage for stage in stages}
    lines: list[str] = []
    drawn: set[str] = set()

    def draw(branches: list[tuple[str, str]], indent: str) -> None:
        for place, (name, condition) in enumerate(branches, 1):
            is_last, is_new = place == len(branches), name not in drawn
            notes = [f"when {condition}"] if condition else []
            if not is_new:
                notes.append("see above")
            elif name in by_name:
                notes += _notes(by_name[name])
            else:
                notes.append("unknown")
            line = f"{indent}{'└' if is_last else '├'}─▶ {name}"
            lines.append(f"{line}  ({'; '.join(notes)})" if notes else line)
            drawn.add(name)
            if is_new:
                after = [(edge.second, edge.label) for edge in edges if edge.first == name]
                draw(after, indent + ("    " if is_last else "│   "))

    lines.append("start")
    draw([(stage.name, "") for stage in stages if stage.is_start], "")
    if unreachable := [(stage.name, "") for stage in stages if stage.name not in drawn]:
        lines.append("unreachable")
        draw(unreachable, "")
    return "\n".join(lines)


def as_mermaid(stages: Sequence[Stage], edges: Sequence[Edge]) -> str:
    labels = {stage.name: [stage.name, *_notes(stage)] for stage in stages}
    labels |= {name: [name, "unknown"] for edge in edges for name in (edge.first, edge.second) if name not in labels}
    nodes = {name: f"s{number}" for number, name in enumerate(labels)}
    lines = ["flowchart LR", "start((start))"]
    lines += [f'{nodes[name]}["{"<br>".join(map(_escaped, label))}"]' for name, label in labels.items()]
    lines += [f"start --> {nodes[stage.name]}" for stage in stages if stage.is_start]
    for edge in edges:
        label = f'|"{_escaped(edge.label)}"|' if edge.label else ""
        lines.append(f"{nodes[edge.first]} -->{label} {nodes[edge.second]}")
    return "\n    ".join(lines)


def as_data(stages: Sequence[Stage], edges: Sequence[Edge]) -> dict[str, Any]:
    return {
        "stages": [
            {"name": stage.name, "start": stage.is_start, "peers": stage.peers}
            | {"share": stage.share and float(stage.share), "use": ready_name(stage.function)}
            | {"about": sentence_of(stage.function)}
            for stage in stages
        ],
        "edges": [{"from": edge.first, "to": edge.second, "when": edge.label or None} for edge in edges],
        "conditions": {edge.label: sentence_of(edge.when) for edge in edges if edge.when is not None},
    }


def _notes(stage: Stage) -> list[str]:
    notes = []
    if stage.is_optional and stage.needs:
        notes.append(f"with {' and '.join(stage.needs)}")
    if stage.share is not None:
        notes.append(f"share {float(stage.share):g}")
    if stage.peers is not None:
        noun = "peers" if len(stage.peers) > 1 else "peer"
        notes.append(f"on {noun} {', '.join(map(str, stage.peers))}")
    return notes


def _escaped(text: str) -> str:
    """Users' names stay text: all but letters and digits become Mermaid's character codes."""
    return re.sub(r"[^\w ,]|(?<![^\W_])_", lambda found: f"#{ord(found[0])};", text)
