"""The graph of `method="auto"`. Where several stages have credit, the one added first goes first."""

from rayindex.methods.stages.descent.stages import descent, is_new_basin, is_rough, polish
from rayindex.methods.stages.evolution.stage import cmaes
from rayindex.methods.stages.faces import faces
from rayindex.methods.stages.front import fill_gaps, front_descent, vary
from rayindex.methods.stages.index import index
from rayindex.methods.stages.jump import jump
from rayindex.methods.stages.line_search import line_search
from rayindex.methods.strategy.graph import Strategy


def default_strategy() -> Strategy:
    return (
        Strategy()
        .add(index)
        .add(descent, after=["index", "line_search", "cmaes", "faces"], when=is_new_basin, optional=True)
        .add(jump, optional=True)
        .add(line_search, optional=True)
        .add(cmaes, optional=True)
        .add(polish, after=["descent", "jump"], when=is_rough, optional=True)
        .add(faces, optional=True, needs="constraints")
        .add(front_descent, optional=True)
        .add(fill_gaps, optional=True)
        .add(vary, optional=True)
    )
