"""The ready stages for a `Strategy`, and two conditions for its edges."""

from rayindex.methods.stages.boxes import basins, bisection, nelder_mead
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

__all__ = [
    "basins",
    "bisection",
    "cmaes",
    "coarse",
    "confirm",
    "descent",
    "faces",
    "fill_gaps",
    "front_descent",
    "gauss_newton",
    "index",
    "is_new_basin",
    "is_rough",
    "jump",
    "line_search",
    "model",
    "nelder_mead",
    "polish",
    "race",
    "regression",
    "rescale",
    "robust",
    "sensitivity",
    "vary",
]
