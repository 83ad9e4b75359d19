"""The graph of `method="auto"`. Where several stages have credit, the one added first goes first."""

from rayindex.methods.stages.descent.stages import descent, gauss_newton, is_new_basin, is_rough, polish
from rayindex.methods.stages.evolution.stage import cmaes
from rayindex.methods.stages.faces import faces
from rayindex.methods.stages.front import fill_gaps, front_descent, vary
from rayindex.methods.stages.index import index
from rayindex.methods.stages.jump import jump
from rayindex.methods.stages.line_search import line_search
from rayindex.methods.stages.noise.race import race
from rayindex.methods.stages.noise.stages import confirm, regression
from rayindex.methods.stages.sensitivity import sensitivity
from rayindex.methods.strategy.graph import Strategy


def default_strategy() -> Strategy:
    seeding = ["index", "line_search", "cmaes", "faces"]
    return (
        Strategy()
        .add(index)
        .add(descent, after=seeding, when=is_new_basin, optional=True, needs="no residuals")
        .add(gauss_newton, after=seeding, when=is_new_basin, optional=True)
        .add(confirm, optional=True)
        .add(race, optional=True)
        .add(regression, optional=True)
        .add(jump, optional=True)
        .add(line_search, optional=True)
        .add(cmaes, optional=True)
        .add(polish, after=["descent", "gauss_newton", "jump"], when=is_rough, optional=True, needs="no noise")
        .add(faces, optional=True, needs="constraints")
        .add(sensitivity, optional=True)
        .add(front_descent, optional=True)
        .add(fill_gaps, optional=True)
        .add(vary, optional=True)
    )
