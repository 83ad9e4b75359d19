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


def described(function: Any) -> dict[str, Any]:
    """For the palette: what a stage does, and its options with their defaults."""
    options = {
        each.name: "" if each.default in (each.empty, None) else repr(each.default)
        for each in list(inspect.signature(function).parameters.values())[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    return {"summary": (inspect.unwrap(function).__doc__ or "").strip().split("\n\n")[0], "options": options}


def as_table(graph: Drawn) -> dict[str, Any]:
    """As changes to the default if it is mostly that, so that the file gets the default of later releases too."""
    default = drawn(Strategy.default())
    kept = [each for each in default.stages if each in graph.stages]
    inherited = [each for each in default.edges if {each.after, each.stage} <= {node.name for node in kept}]
    if (
        2 * len(kept) > len(default.stages)
        and graph.stages[: len(kept)] == kept
        and all(each in graph.edges for each in inherited)
    ):
        table: dict[str, Any] = {"base": "auto", "without": [each.name for each in default.stages if each not in kept]}
    else:
        table, kept, inherited = {"base": "empty"}, [], []
    links = [each for each in graph.edges if each not in inherited]
    table["stages"] = [_stage(each, links) for each in graph.stages[len(kept) :]]
    table["edges"] = [each.model_dump(exclude_defaults=True) for each in links]
    return {key: value for key, value in table.items() if value}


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
    stated |= {"peers": _peers(node), "share": _value(node.share) if node.share.strip() else ""}
    stated |= {
        "options": {name: _value(text) for name, text in node.options.items() if text.strip()},
        "needs": node.needs,
    }
    if type(stated["share"]) not in (int, float) and node.share.strip():
        raise StageError(f"stage {node.name!r}: share must be a positive number, got {node.share!r}", node.name)
    stated = {key: value for key, value in stated.items() if value not in ("", [], {})}
    return stated | ({"optional": True} if node.optional else {})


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
    try:
        read = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    return read["value"] if len(read) == 1 else text
