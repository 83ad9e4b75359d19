"""Which features refuse each other, and why. All others combine. The manual's list is written from this one."""

from collections.abc import Collection
from enum import Enum
from typing import Final, NamedTuple

from rayindex.problem.errors import InputError


class Feature(Enum):
    """With what messages and the manual call it."""

    ONE_OBJECTIVE = "one objective"
    FRONT = "several objectives"
    SET = "a set of problems"
    FIT = "a least-squares fit"
    MAXIMIZE = "maximize"
    NOISE = "noisy"
    TOLERANCES = "tolerances"
    LEVELS = "fidelity"
    CONSTRAINTS = "constraints"
    INTEGERS = "integer or categorical variables"
    CATALOGUE = "a catalogue"
    CONDITIONAL = "variables with 'when'"
    SAMPLE = "a sample"
    QUEUE = "a queue"
    RAY = "the engine 'ray'"
    PATIENCE = "patience"
    FIXED = "ask with fixed values"
    ASK_AND_TELL = "ask and tell"
    X0 = "x0"
    START_FROM = "start_from"
    POINTS = "points"
    TARGET = "target"
    PUBLISHED_METHOD = "the methods 'index', 'bisection' and 'diagonal'"
    BOX_METHOD = "the methods 'bisection' and 'diagonal'"


class Refusal(NamedTuple):
    feature: Feature
    others: tuple[Feature, ...]  # it goes with none of these
    reason: str


REFUSALS: Final = (
    Refusal(
        Feature.SET,
        (Feature.NOISE, Feature.TOLERANCES, Feature.LEVELS, Feature.FIT),
        "a set shares its budget out by single exact values, so run each problem by itself",
    ),
    Refusal(
        Feature.SET,
        (Feature.X0, Feature.START_FROM, Feature.ASK_AND_TELL, Feature.SAMPLE),
        "a point or a result that you give belongs to one problem, so run each problem by itself",
    ),
    Refusal(Feature.PATIENCE, (Feature.SET,), "the problems stall at different times, so run each by itself"),
    Refusal(
        Feature.SAMPLE,
        (Feature.X0, Feature.TARGET, Feature.PATIENCE, Feature.PUBLISHED_METHOD),
        "a sample runs the points that it is given, and no search",
    ),
    Refusal(Feature.QUEUE, (Feature.RAY,), "the peers run in this process, and the queue places their trials"),
    Refusal(
        Feature.FIXED,
        (Feature.TOLERANCES,),
        "a design is confirmed by its variants, which cannot be run under one day's conditions",
    ),
    Refusal(
        Feature.PUBLISHED_METHOD,
        (Feature.CONDITIONAL, Feature.FIXED),
        "they search the whole box, so use 'auto'",
    ),
    Refusal(Feature.POINTS, (Feature.ONE_OBJECTIVE, Feature.SET), "it thins a Pareto front, and there is none"),
    Refusal(Feature.TARGET, (Feature.FRONT,), "no one value says that a Pareto front is reached"),
    Refusal(
        Feature.FIT,
        (Feature.FRONT, Feature.MAXIMIZE),
        "a fit has one objective, its sum of squares, which is minimised",
    ),
    Refusal(Feature.FIT, (Feature.TOLERANCES,), "a fit's parameters are estimated, and are not made to a drawing"),
    Refusal(
        Feature.PUBLISHED_METHOD,
        (Feature.NOISE, Feature.TOLERANCES, Feature.LEVELS),
        "they believe every value and take it for a design's own, so use 'auto'",
    ),
    Refusal(
        Feature.BOX_METHOD,
        (Feature.SET, Feature.FRONT, Feature.CONSTRAINTS, Feature.INTEGERS, Feature.CATALOGUE),
        "they are published for one continuous function in a box, so use 'auto' or 'index'",
    ),
)


def check_combines(features: Collection[Feature]) -> None:
    for feature, others, reason in REFUSALS:
        for other in others:
            if feature in features and other in features:
                raise InputError(f"{feature.value} cannot be used with {other.value}: {reason}")
