"""A strategy as the page draws it, and the [strategy] table that builds it."""

import inspect
import re
import tomllib
from typing import Annotated, Any, Final

from pydantic import Field

from rayindex.files.problem_file.strategy_table import reference_of
from rayindex.files.problem_file.toml_writing import as_toml
from rayindex.methods.strategy.graph import Strategy
from rayindex.methods.strategy.traits import traits_of
from rayindex.problem.errors import Checked, StageError
from rayindex.problem.settings import MOST_WORKERS

MOST_STAGES: Final = 200


class Node(Checked):
    """Its fields hold what was typed."""

    name: str
    use: str
    start: bool = True
    peers: str = ""
    share: str = ""
    options: dict[str, str] = Field(default_factory=dict)
    needs: list[str] = Field(default_factory=list)
    optional: bool = False


class Link(Checked):
    after: str
    stage: str
    when: str = ""


class Drawn(Checked):
    stages: Annotated[list[Node], Field(max_length=MOST_STAGES)]
    edges: Annotated[list[Link], Field(max_length=10 * MOST_STAGES)]


def drawn(strategy: Strategy) -> Drawn:
    nodes = [
        Node(
            name=each.name,
            use=reference_of(each.function),
            start=each.is_start,
            peers=", ".join(map(str, each.peers or ())),
            share="" if each.share is None else repr(each.share),
            options={name: as_toml(value) for name, value in each.options.items()},
            needs=list(each.needs[len(traits_of(each.function).needs) :]),
            optional=each.is_optional,
        )
        for each in strategy.stages
    ]
    links = [
        Link(after=each.first, stage=each.second, when=reference_of(each.when) if each.when else "")
        for each in strategy.edges
    ]
    return Drawn(stages=nodes, edges=links)


def option_defaults(function: Any) -> dict[str, Any]:
    """None for an option that has none."""
    return {
        each.name: None if each.default is each.empty else each.default
        for each in list(inspect.signature(function).parameters.values())[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def check_typed_options(node: Node, defaults: dict[str, Any]) -> None:
    """What is no value of TOML is taken for text, unless it is more likely a mistyped number."""
    for name, typed in node.options.items():
        text = typed.strip()
        if not text or _value(text) != text:
            continue
        if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
            advice = "write a number with a decimal point, and a list in brackets"
        elif isinstance(defaults.get(name), int | float):
            advice = f"it is usually {as_toml(defaults[name])}"
        else:
            continue
        reason = f"option {name!r} cannot be read from {text!r}; {advice}. If it is text, put it in quotes"
        raise StageError(f"stage {node.name!r}: {reason}", node.name)


def as_table(graph: Drawn) -> dict[str, Any]:
    """As changes to the default if it is mostly that, so that the file gets the default of later releases too."""
    default = drawn(Strategy.default())
    kept = _kept_of(default, graph)
    table: dict[str, Any] = {"base": "empty"}
    links = list(graph.edges)
    if 2 * len(kept) > len(default.stages):
        table = {"base": "auto", "without": [each.name for each in default.stages if each.name not in kept]}
        table["without_edges"] = []
        for edge in (each for each in default.edges if each.after in kept and each.stage in kept):
            renamed = Link(after=kept[edge.after].name, stage=kept[edge.stage].name, when=edge.when)
            if renamed in links:
                links.remove(renamed)
            else:
                table["without_edges"].append([edge.after, edge.stage])
        changes = (_change(each, kept[each.name]) for each in default.stages if each.name in kept)
        table["changes"] = [each for each in changes if len(each) > 1]
    else:
        kept = {}
    table["stages"] = [_stage(each, links) for each in graph.stages[len(kept) :]]
    table["edges"] = [each.model_dump(exclude_defaults=True) for each in links]
    return {key: value for key, value in table.items() if value}


def _kept_of(default: Drawn, graph: Drawn) -> dict[str, Node]:
    """The graph's first stages, for as long as they are the default's in its order; by the names they have there."""
    kept, left = {}, iter(default.stages)
    for node in graph.stages:
        usual = next((each for each in left if (each.use, each.needs) == (node.use, node.needs)), None)
        has_anothers_name = any(each.name == node.name for each in default.stages if each is not usual)
        if usual is None or has_anothers_name:
            break
        kept[usual.name] = node
    return kept


def _change(usual: Node, node: Node) -> dict[str, Any]:
    own = {key: getattr(node, key) for key in ("name", "start", "optional")}
    changed = {key: value for key, value in own.items() if value != getattr(usual, key)}
    return {"stage": usual.name} | changed | _settings(node)


def _stage(node: Node, links: list[Link]) -> dict[str, Any]:
    """It takes out of `links` those that it states itself."""
    stated: dict[str, Any] = {"use": node.use} | (
        {} if node.name == node.use.rpartition(":")[2] else {"name": node.name}
    )
    if not node.start:
        if not (own := [each for each in links if each.stage == node.name]):
            raise StageError(f"stage {node.name!r} is unreachable: draw an edge to it, or make it a start", node.name)
        own = [each for each in own if each.when == own[0].when]
        links[:] = [each for each in links if each not in own]
        stated |= {"after": [each.after for each in own] if len(own) > 1 else own[0].after, "when": own[0].when}
    stated |= _settings(node) | {"needs": node.needs, "optional": node.optional}
    return {key: value for key, value in stated.items() if key in ("name", "share") or value}


def _settings(node: Node) -> dict[str, Any]:
    """Those that were typed."""
    stated: dict[str, Any] = {"peers": _peers(node), "share": _value(node.share) if node.share.strip() else ""}
    if type(stated["share"]) not in (int, float) and node.share.strip():
        reason = f"share must be a positive number such as 0.5, got {node.share!r}"
        raise StageError(f"stage {node.name!r}: {reason}", node.name)
    stated["options"] = {name: _value(text) for name, text in node.options.items() if text.strip()}
    return {key: value for key, value in stated.items() if value not in ("", [], {})}


def _peers(node: Node) -> list[int]:
    peers: set[int] = set()
    for part in re.sub(r"\s*-\s*", "-", node.peers).replace(",", " ").split():
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if found is None or not int(found[1]) <= int(found[2] or found[1]) < MOST_WORKERS:
            reason = f"peers must be workers' numbers from 0, as in 0, 2-5; got {node.peers!r}"
            raise StageError(f"stage {node.name!r}: {reason}", node.name)
        peers.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return sorted(peers)


def _value(text: str) -> Any:
    """As TOML reads it; what is no value there is text."""
    text = {"True": "true", "False": "false"}.get(text.strip(), text)
    text = re.sub(r"^\s*([-+]?)\.(\d+)\s*$", r"\g<1>0.\2", text)  # TOML wants a digit before the point
    try:
        read = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    return read["value"] if len(read) == 1 else text
