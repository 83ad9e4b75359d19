"""The graph of `method="auto"`. Where several stages have credit, the one added first goes first."""

from collections.abc import Callable
from typing import Any, Final

from rayindex.methods.stages.coarse.stage import coarse
from rayindex.methods.stages.descent.stages import descent, gauss_newton, is_new_basin, is_rough, polish
from rayindex.methods.stages.evolution.stage import cmaes
from rayindex.methods.stages.faces import faces
from rayindex.methods.stages.front import fill_gaps, front_descent, vary
from rayindex.methods.stages.index import index
from rayindex.methods.stages.jump import jump
from rayindex.methods.stages.line_search import line_search
from rayindex.methods.stages.model.stage import model
from rayindex.methods.stages.noise.race import race
from rayindex.methods.stages.noise.stages import confirm, regression
from rayindex.methods.stages.rescale import rescale
from rayindex.methods.stages.robust.stage import robust
from rayindex.methods.stages.sensitivity import sensitivity

SEEDING: Final = ("index", "line_search", "cmaes", "faces", "model")
# Each stage with its keywords for `Strategy.add`. All but the index search are left out where they do not suit.
STAGES: dict[Callable[..., Any], dict[str, Any]] = {
    index: {},
    descent: {"after": SEEDING, "when": is_new_basin, "needs": "no residuals"},
    gauss_newton: {"after": SEEDING, "when": is_new_basin},
    **{stage: {"needs": "no tolerances"} for stage in (confirm, race, regression)},
    **{stage: {} for stage in (jump, line_search, cmaes)},
    polish: {"after": ("descent", "gauss_newton", "jump"), "when": is_rough, "needs": "no noise"},
    faces: {"needs": "constraints"},
    **{stage: {} for stage in (sensitivity, rescale, front_descent, fill_gaps, vary, robust)},
    coarse: {"needs": "no tolerances"},
    model: {"needs": "no tolerances"},
}
