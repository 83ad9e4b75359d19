"""Every tuned number of the default strategy, with its reason. N is the number of variables.

Lengths are in the unit cube. Numbers that a published method fixes, such as CMA-ES's learning rates, stand
beside their formulas instead, as a surrogate's stand in its file.
"""

import math
from typing import NamedTuple

from rayindex.model.settings import MOST_TRIALS

# --- Sharing out the trials


class Limits(NamedTuple):
    """What keeps the other stages from starving the index search."""

    most_refining: float  # trials of other stages for each of the index search's
    most_credit: float  # that a stage can save up, for each variable


LIMITS = Limits(5, math.inf)  # the index search keeps a sixth, which is what makes the method converge
FRONT_LIMITS = Limits(8, 20)  # the front's shares add up to 8; saved credit would be spent on a front that has moved
HEAD_START = 10  # trials a variable before any are earned: about one descent, so that an easy problem ends early
ADVANCE = 30  # trials a variable that the index search may fall behind its share: a hard first descent takes so many
LEADER_ALLOWANCE = 100  # free trials a variable for a descent that holds the record: finishing it comes first
PAUSE_AFTER = 50  # steps in a row to points already tried; they cost no trial, but they do cost time
END_AFTER = 1000  # such steps, beyond twice the trials there are: no replay is that long, so the stage is in a loop
OWN_POINTS = 2  # of a batch stay with its peer: a busy helper would take as long, first finishing its own trial
OFFERS_REMEMBERED = 50  # a trial that takes longer than so many offers is too stale to learn from
MOST_QUEUED = 10_000  # starts for one stage; it takes the best first, and would never reach the rest


def opening(dimension: int) -> int:
    """Trials of looking round before any other stage: what a model with a curvature for each axis needs."""
    return min(2 * dimension + 2, 22)  # beyond ten variables, looking round no longer finds a better start


def next_review(count: int) -> int:
    """When to set r and the shares again. Scoring all intervals takes O(count), so the reviews grow apart."""
    return count + max(4, count // 8)


def local_share(dimension: int, minima: int) -> float:
    """The share of the stages that do not cover the box: covering is less use in more variables, and more minima."""
    return min(0.2 * (dimension / 5) ** 2, 2) + 0.5 * minima**2 / (minima**2 + 25**2)


def decay(dimension: int, spent: int) -> float:
    """A factor on all shares: what has not paid in the first thousand trials a variable is ever less likely to."""
    return min(1.0, 1000 * dimension / (spent + 1))


def polish_share(dimension: int, count: int) -> float:
    """Exact minima behind the record are a nicety, and so wait until there are 200 trials a variable."""
    return 0.1 * min(1.0, count / (200 * dimension))


KINK_SHARE = 0.5  # at least, for CMA-ES while the record is on a kink, where no other stage can finish
USEFUL_PEERS = 2  # for each variable; more of them searching lines, or jumping, round one record repeat each other
JUMP_SHARE = 0.5  # of `local_share`, since each jump pays for a whole descent
FACE_SHARE = 0.04  # small, since few problems have a feasible pocket that only a face shows
RECORD_POLISH = 0.2  # while the record is a rough ripple: a deeper one is likely, but the run may end on this one
THIN = 0.05  # of the index search's trials are feasible; below it, they say next to nothing of the objective...
THIN_SHARE = 5  # ...and descents get all that the limits allow
SLOWED = 0.02  # of a streak's whole gain, in its latest window; a descent then gains faster
LINE_WINDOW = 8  # trials a variable: a line takes about so many to find its next dip
CMAES_WINDOW = 6  # generations, of which most set no record even while it converges
# Credit for a record, for each variable: about what the stage needs to find its next one.
LINE_BONUS = 2  # two rounds of the axes
CMAES_BONUS = 3  # a generation or two
POLISH_BONUS = 2  # in all: a rough minimum that overtakes the record is worth going on with

# --- The index search

WOBBLE = 0.1  # exact halves of the curve are corners of its cells, and would put trials on a few planes
PLATEAU = 0.1  # of the scattered trials, that tie with the record; among a few integers fewer do by chance
PLATEAU_WOBBLE = 0.49  # anywhere in the interval, since a thin slab can lie between all the halves
CROSSING = 1  # the published 2 draws trials to the constraints' boundaries, which here are the descents' work
MOST_PASSES = 8  # over points that break a linear constraint, for each trial; each takes memory
MOST_LISTED = 100_000  # points of a lattice that are checked one by one against linear constraints, in about a second
DRAWS_BEFORE_LISTING, MOST_DRAWS = 10, 300  # that find only tried points; after 300, at most 1% or so are left

# --- Descents

FIRST_STEP = 0.3  # of the start's neighbourhood, so that the first steps stay in its basin
LONGEST_FIRST_STEP = 0.2  # the same, while there are too few trials to tell a neighbourhood by
LEAST_FIRST_STEP = 0.02  # from a record in the crowd that a stage leaves along a limit, far smaller than the basin
BLIND_FIRST_STEP = 0.05  # from a start whose basin's size is unknown
POLISH_FIRST_STEP = 0.01  # from a trial that is taken to be near its minimum
LARGEST_RADIUS = 0.5  # reaches the whole box from its middle
SMALLEST_RADIUS = 1e-10  # differences of values are then mostly rounding
EXACT_RADIUS = 1e-5  # at a smooth minimum this gives the value to about ten digits
ROUGH_RADIUS = 0.1  # where a descent that is behind the record stops, once it is `FUTILE_STEP`...
ROUGH_RADIUS_BESIDE_CONSTRAINTS = 0.005  # ...but there a short step may only mean that a model is poor
ROUGH_ERROR = 2  # radii from a rough end, within which its true minimum may lie
FUTILE_STEP = 0.2  # of the gap to the record: a step that promises less will not close it in a few more
SOUND = 5.0  # a gradient's variance, that of a curvature being 1, up to which probing teaches less than stepping
BLIND = 300.0  # a gradient's variance at which no step is worth trying
POOR_RATIO, GOOD_RATIO = 0.1, 0.7  # of a step's gain to its promise; Powell's values in NEWUOA
MOST_CORRECTIONS = 10  # of a step that breaks a constraint; each must halve the violation, so this is a thousandfold
MOST_STEPS = 200  # for each variable, and two more: only a guard against a descent that never settles
MOST_MODEL_TRIALS = 100  # or 4N if that is more; a fit takes the cube of their number
KINK_SETBACKS = 10  # failed steps of sound models; a smooth function causes few
RIPPLE_STEEPNESS = 1.5  # near slopes over far ones; a convex function stays below 1, and the rest allows for chance
FAR_TRIALS = 2000  # the first, among which the far slopes are taken, to bound the time

WIDER = (2, 4)  # radii that other workers try beside a descent's own; the models do not hold any further
LEAST_AROUND = 0.5  # of the radius, between a step and the model points round it; nearer ones teach less
OFFERED_KEPT = 8  # for each variable: the last few offers, since their trials take two rounds to come back


def descent_helpers(dimension: int, workers: int) -> int:
    """A point on each side along each axis gives the next model its slopes and curvatures."""
    return min(2 * dimension + len(WIDER), workers - 1)


def cubic_weight(radius: float) -> float:
    """How much a model allows for third derivatives, which matter the less the smaller the region."""
    return min(max(30 * radius**2, 1e-4), 0.1)


MODEL_DEPENDENCE = 0.02  # an equality whose fitted gradient is within this angle of the others' is implied by them
WORST_KEPT = 3  # of a long vector's components, from each trial
EDGE_TRIALS = 30  # for each variable, that place the edge of a failing region: each gives one bit at most
EDGE_SPHERE, EDGE_PRODUCT = 0.3, 0.1  # on its quadratic terms, against the linear: it bends only as far as trials show
MOST_CURVED_EDGE = 12  # variables; in more, the products are too many to learn from one bit a trial
EDGE_GAIN = 1e-6  # relative; along an edge, where each digit takes some 5N trials, a smaller promise shrinks the radius


def most_components(dimension: int) -> int:
    """Of one constraint, that are modelled. At most N meet at a corner, and the next few are kept in sight."""
    return 4 * dimension + 30


def least_failures(dimension: int) -> int:
    """That show an edge. A plane can part fewer from the other trials even if they are scattered."""
    return dimension + 3


# --- Quasi-Newton descents


def model_trials(dimension: int) -> int:
    """After which differences take over: they are faster in valleys, and models cope better with rounded values."""
    return 3 * dimension + 6


def corner_setbacks(dimension: int) -> int:
    """Failed steps that show a minimum to be no corner. In few variables, models are soon whole and recover."""
    return max(3, 16 // dimension)


CORNER_PATIENCE = 3  # among constraints, models reach a corner in half the trials that differences take
SIZE_FACTOR = 2  # a variable that cannot be zero is scaled by twice its value, since such sizes act as ratios
REACH = 1.5  # times the last step, once constraints have spoilt a trial: their slopes held about that far
MOST_CURVATURE_VARIABLES = 30  # the whole Hessian then takes 16 trials a variable, of the 100 that a user may have
MOST_ITERATIONS = 2000  # only a guard against a descent that never settles
DIFFERENCE_STEPS = 1e-11, 0.02  # shorter ones are lost in the point's own rounding; longer ones are not local
CURVATURE_STEPS = 1e-8, 0.05  # the same, for second differences
RESTORING_STEP = 1e-7  # a difference, while no curvature is known to size it by
MOST_PROBINGS = 4  # of one direction; with a fifth of all trials failing, one in 600 is then lost
LEANING = 0.1  # of a difference step, inside a constraint whose slope may have turned that much
OVERSHOOT = 0.1  # of a violation, inside its constraint; aiming at the limit misses on the same side each time
EXACT_DEPENDENCE = 1e-4  # as `MODEL_DEPENDENCE`, for gradients from differences
# The share of a line's gain that is left untaken, and the trials that may miss before it ends.
EXACT_SEARCH = 0.03, 2  # a looser search spoils the curvature, and a tighter one wastes trials
LOOSE_SEARCH = 0.3, 0  # along a constraint, where each length takes several trials
MOST_LENGTHS = 10  # on one line: enough to shorten a step a thousandfold past failures
MOST_BLOCKED = 3  # steps in a row that failures cut short show an edge; scattered ones seldom do that
BACK_FROM_FAILURE = 0.3  # of a length that gave no value
LEAST_NOISES = 10  # a promise of fewer units of rounding is itself rounding
ROUGHER, MOST_ROUGHNESS = 1e3, 1e9  # after a step that fails, differences 30 times as long; thrice covers six digits
COARSE = 1e-9  # a last place, relative to the value, above which forward differences keep under five digits
TOO_SHORT = 3  # a line that goes so many steps shows that the curvature is too steep
CENTRAL_STEP = 30  # roots of the noise: each side then rises 450 units of rounding, which gives a curvature to 1%
CURVATURE_AGREEMENT = 2  # a measured curvature within this factor of the expected one can hide no slope
MOST_STALLS = 4  # in a row, on rounded values: central differences, a whole Hessian, and another try at each
SLOW_STEPS = 4  # in a row, from which a descent's progress is judged
SLOW_RESTORING = 0.9  # of a violation, left after a step
BAND_GAIN = 0.1  # of the value's change across an equality's band; less is lost in the corrections' own scatter
EXACT_GAIN = 1e-10  # relative, in `SLOW_STEPS`
FUTILE_GAIN = 0.01  # of the gap to the record, for each step: a hundred more would cost more than a new start

# --- Fits

GRADIENT_VARIANCE_FACTOR = 0.2  # on a gradient's variance; N trials a radius off then count as sound, as in DFO-LS
MOST_PASSES_ON_A_MODEL, LEAST_PASS_GAIN = 5, 0.01  # a step needs several to bend along a curved valley
FIT_FIRST_STEP, LONGEST_FIT_STEP = 1.0, 0.3  # residuals stay linear much further than their squares stay quadratic
MOST_FIT_STRETCH = 100  # of the trust region; long for straight valleys, with room to bend in curved ones
FIT_LAG = 5e-4  # of its sum, as if behind: the minimum may be a wrong one, so its last digits are left to `polish`
FIT_CRAWLS = 3  # steps before that applies; with small residuals they give all the digits
FIT_OVERESTIMATE = (
    10  # times that, which linear residuals may promise across the box; at a large sum they promise too much
)
FIT_JUMP_SHARE = 0.5  # at least, since such descents are cheap; fits of periods have many minima
SETTLING, SETTLED_GAIN = 10, 0.01  # trials a variable in which a fit gains less, after which its errors are taken
STALE_STEPS = 4  # of a difference, that the best fit may move before they are taken again: 0.2% of a variable
MOST_DIFFERENCE_ROUNDS = 6  # each may change a step a hundredfold
AIMED_BEND = 2e-3  # of a step that is mended; see `trials/jacobian.py`
TINY_CHANGE = 1e-3  # of the residuals' length: a step that changes less and still bends is lost in their rounding
MOST_NEWTON_STEPS = 30  # that finish a fit; with large residuals each gains only a digit or less
NEWTON_TRIALS = 6  # on one set of differences, which cost several times as many
FINISHED_STEPS = 0.2  # of a difference: after a shorter move, the next would be under 1e-5 of each value
NEWTON_GAIN = 1e-12  # of the sum: the parameters are then within about 1e-5 of their errors
COARSE_DIFFERENCE = 20  # times the usual step, where points are rounded to four digits or so


def sensitivity_reserve(dimension: int, workers: int) -> int:
    """Two differences an axis and some to mend them; on many workers, also the rounds of dealing and making them."""
    return 3 * dimension + 4 + 4 * (workers - 1)


# --- Bounds that give no scale

SMALL_IN_BOUNDS = 1 / 300  # a value's size over its range; a start drawn at random is seldom so small
RESCALED_WIDTH = 3  # times a value's size, on each side: room to change its sign, or to grow fourfold
RESCALED_FIRST_STEP = 0.02  # about a tenth of each value, as a start is seldom better known
RESCALED_GAIN = 1e-6  # relative, for another box to be worth its trials
SHRUNK, MOST_SHRINKINGS = 0.01, 2  # of a box's width; a minimum at zero would shrink it for ever
MOST_BOXES = 20  # in one descent: enough to grow by twelve powers of ten
ZERO_PROBE, MOST_ZERO_PROBES = 1e-3, 8  # each step off zero over the last; they span bounds of 1e20 round a value of 1


def rescaling_interval(dimension: int, count: int) -> int:
    """Trials in which a descent would have gained, had the bounds allowed it."""
    return max(15 * dimension + 10, count // 2)


# --- Integers and choices

MOVE_RADIUS = 4  # whole steps, over which the models are fitted; fewer do not show a valley's direction
LEAST_MOVE_RADIUS = 0.05  # among fine integers, so that the continuous variables still have room to follow
MOVE_POOL, MOVE_CELL = 400, 0.02  # the nearest trials, to bound the time; and the radii within which they count as one
DRAWN_MOVES = 1000  # of each kind: most of the pairs among ten integers, and quick to score
FEW_AXES, ONE_STEP = 0.5, 0.8  # the chances that a move changes only two, and by one: the models hold best there
VALLEY_SPREADS = (-1.3, -0.3)  # powers of ten, in steps across a valley: beyond half a step, rounding gains nothing
FLATTEST = 1e-3  # of the steepest curvature; a model's smaller ones are mostly its error
MOST_COMPLETED = 40  # moves for which the continuous variables are chosen, each by a subproblem
MOST_COMPLETED_VARIABLES = 20  # beyond, the subproblems take most of the solver's time, and are left out
FOLLOWING_RADIUS = 0.2  # of those variables: as far as a descent's longest first step
MOVE_PENALTY = 10  # on a violation against a gain, both relative; high, since an infeasible move teaches little
MOVE_LENGTH_PENALTY = 0.002  # on its square, to break ties; small, since a narrow valley needs long moves
TRIES_OF_A_MOVE = 3  # while it promises a gain: a miss may only show that the continuous variables were off
MOST_CHOICES = 20  # of one variable at one time, to bound the trials
MOST_EXCHANGES = 200  # of two integers, that are checked against linear constraints at one time, to bound the time
CHOICE_FIRST_STEP = 0.1  # of the descent from another choice, whose minimum is mostly near


def most_missed_moves(integers: int) -> int:
    """In a row. Each miss mends the models, which need a slope and a curvature for each integer."""
    return 2 * integers + 4


def choice_trials(reals: int) -> int:
    """For the descent from another choice: a model, and a few steps on it."""
    return 4 * reals + 4


# --- Values that stand for a failure

STAND_IN_RISE = 20  # times the usual rise of its neighbours; 99999 is 50 among Rosenbrock's values
STAND_IN_DISTANCE = 1e-4  # in the unit cube: nearer trials can have one true value, if that is rounded
STAND_IN_LOOKS, FIRST_STAND_IN_LOOKS = 3, 100  # at each review; the first has a whole journal to make up for
STAND_IN_TRIALS = 2000  # the latest, among which one is sought, to bound the time
MOST_STAND_INS = 8  # a wrapper has a few; more would be a function of steps

# --- Line searches

MOST_LINE_POINTS = 100  # on one line before it is begun afresh: the other variables have moved by then
SAME_BASIN = 0.02  # a variable that moves further has left what its line knew
PARABOLA_SHARE = 0.7  # of steps; the rest divide intervals, which keeps the search global
LINE_FLOOR = 0.003  # STEP's aim below the record, as a share of the line's range; at 0 it would only dig there
LINE_ROUNDS = 20  # over all axes with no gain, after which a search from a given start ends

# --- CMA-ES

WIDE_SPREAD = 0.15  # three of them each way cover the box, which smooths ripples away
KINK_SPREAD = 0.01  # a descent has come about this near before it stalls
NARROW_SPREADS = (-3, -1.5)  # powers of ten, drawn from as in BIPOP's small runs
MOST_DOUBLINGS = 5  # of the generation, as in IPOP; more would not finish in a usual budget
LEAST_SPREAD = 1e-12  # the draws then differ only by rounding
FOLLOWER_SHRINKAGE = 1e-2  # a run that has never held the record ends at this share of its first spread


def generation(dimension: int) -> int:
    """The tutorial's default size, as for one variable more: its 4 is too few to rank by in one."""
    return 4 + int(3 * math.log(dimension + 1))


def stagnation(dimension: int, size: int) -> int:
    """Generations with no gain that end a run: the tutorial's 10 + 30N / size, and ten more for noise and steps."""
    return 20 + 30 * dimension // size


# --- CMA-ES on many workers

FIRST_SPREAD = 0.2  # wider than a restart's, since nothing is known yet
FRUITLESS = 0.5  # on its share, for each run in a row that sets no record...
LEAST_FACTOR = 1 / 8  # ...down to this, since a larger generation may yet see through the ripples
POINTS_A_HELPER = 2  # in one offer, so that a fast worker has another before the next offer comes
LEAST_GAIN = 1e-9  # relative; less is rounding, or polish that should not draw all the workers
TERMS_A_NEW_TRIAL = 12  # between fits; a large model changes too little in fewer to be worth its time
TRUSTED_AGREEMENT = 0.6  # Kendall's tau; low enough for the surrogate to serve on kinks and ripples
AGREEMENT_TRIALS = 20  # over which tau is averaged; over fewer it passes by chance
EXACT_AGREEMENT, EXACT_ROUNDS = 0.9, 3  # the minimiser takes two rounds to come back
LEAST_PROMISE = 1e-6  # of a trial's usual rise above the best
SURROGATE_REACH = 1.5  # times a draw's usual length: a little beyond the trials that it was fitted to


def first_run_factor(dimension: int) -> float:
    """On its share, since it needs many rounds to overtake a descent. In few variables, covering gets there first."""
    return min(max(dimension / 2, 1) ** 2, 6)


def shared_opening(dimension: int, workers: int) -> int:
    """Trials before it starts: half a round, but not the whole opening if that takes over two rounds."""
    return max(workers // 2, min(opening(dimension), 2 * workers))


def most_helpers(dimension: int, workers: int) -> int:
    """The rest cover the box. Beyond ten a variable, or fewer in few variables, more no longer shorten the search."""
    useful = max(int(10 * dimension * min(dimension / 10, 1) ** 2), generation(dimension))
    return max(min(int(0.82 * workers), useful), 1)


def window(terms: int, size: int) -> int:
    """The latest trials that a surrogate is fitted to; fewer follow the noise, more a valley that has turned."""
    return max(int(2.5 * terms), 3 * size)


def free_generations(size: int, helpers: int) -> float:
    """On a trusted surrogate, for each real one: three a round at least. Many more only find its errors."""
    return max(1.5, min(3 * size / helpers, 4))


# --- Noise. Radii are the regression ellipsoid's

REGRESSION_SHARE, RACE_SHARE = 3.0, 0.5  # the regression does most of the work; results depend little on these
AIMED_MISFIT = 1  # of the noise's variance, on the ellipsoid: bias and scatter then limit the answer about alike
GROWTH = 0.6, 1.3  # at one refit, whose trials were mostly made for the last size
RESHAPING = 0.25  # a half would go all the way to contours that are themselves noisy
FIRST_RESHAPINGS = 3  # on the trials of the descent that found the basin, at no cost
RIPPLED_SCATTER, RIPPLED_GROWTH = 1.6, 0.8  # a fit that scatters so much more than repeats do spans ripples
LEAST_RISE = 2  # noises across a region; in a smaller one, neither a descent nor a regression sees anything
POOL, FAR_MOVE, OWN_BASIN = 4, 3, 1.5  # radii: of the trials fitted, to a new basin, and to a trial that may challenge
MOST_REGRESSED = 5000  # the latest trials, to bound the time
FINE_SPACING = 0.05  # an integer with over 20 values is regressed on
MARGIN_Z = 2  # errors by which a constraint's mean is kept inside its limit: one answer in 40 is then outside
AGREEMENT_Z, STRONG_Z, CONCLUSIVE_Z = 2.5, 3.5, 6  # noises; chance gives them once in 100, in 4,000, and never
SIGNIFICANT_GAIN = (
    2  # noises; a smaller one earns a stage no credit, or whichever tries most near the bottom would get all
)
FIRST_REPEATS = 3  # for the first estimate of the noise, which need only give its order
FEASIBLE_REPEATS = 6  # before a challenger wins: the lowest values are those that slipped past a noisy constraint
REGRESSION_ERROR = 2  # of a regression's least value, over that of a mean of as many trials
MOST_SETTINGS = 8  # values of an integer, up to which all are raced
NEIGHBOURS_AGAIN = 1.5  # times the trials, by when the other variables have moved
OPEN_RATIO = 1.4  # between the trial counts at which a run with no budget confirms; its answer is at most that old
MOST_CHOICES_RACED, MOST_CHALLENGERS = 10, 100  # to bound the trials and the time


def lower_bound_z(trials: int, repeats: int) -> float:
    """Errors in favour of another choice. As in a bandit's UCB it grows while one is passed over, so none is lost."""
    return max(1.5, math.sqrt(2 * math.log(1 + trials / (repeats + 1))))


def least_regressed(dimension: int) -> int:
    """Trials: a slope and a curvature along each axis, and a few for the scatter."""
    return 2 * dimension + 4


def refit_interval(count: int, dimension: int, workers: int) -> int:
    """Fewer new trials change little; and each peer tries its own new centre, which must not fill a round."""
    return max(2 * dimension, count // 25, 2 * workers)


def most_repeats(count: int) -> int:
    """Of a challenger. One that has not won by then is better by less than the regression would lose in moving."""
    return max(10, int(math.sqrt(count)))


def confirmations(last: int, dimension: int, workers: int, is_front: bool) -> list[tuple[int, int]]:
    """At which trial counts the answer is repeated, and how often: by the root, so that both error and cost fall.

    A front has many points, and takes a part of the trials. On many workers the last round begins earlier, by the
    rounds in which the first peer chooses and the others hear of it. A run with no budget may end at any trial.
    """
    ratio = 2.0 if last < MOST_TRIALS else OPEN_RATIO
    counts = [count for times in range(60, 0, -1) if (count := int(last / ratio**times)) > 10 * dimension + 4 * workers]
    size = last // 4 if is_front else max(math.isqrt(last), 4)
    final = last - min(size + 3 * (workers - 1) * (not is_front), last // 2), size
    return [*((count, max(count // 8, 6) if is_front else max(math.isqrt(count) // 2, 4)) for count in counts), final]


def front_repeats(size: int) -> int:
    """Of each point, in a round of so many trials: as many points as repeats would leave the front too sparse."""
    return max(3, math.isqrt(size) // 2)


# --- Jumps

MOST_MINIMA = 500  # the latest that a jump looks at, to bound its time
TREND_SHARE = 0.5  # of jumps; the rest go to a neighbouring basin, in case there is no funnel
OTHER_MODEL_SHARE = 0.5  # of a fit's jumps, if it has integers or choices: no way of telling which matter more
USUAL_SPACING = 0.2  # between basins, until two nearer ones are known
JUMP_FIRST_STEP = 0.2  # of the jump's length, so that the descent does not fall back

# --- Fronts

FRONT_DESCENT_SHARE, FILL_SHARE, VARY_SHARE = 3.0, 3.0, 2.0  # reaching the front and covering it count alike
AUGMENTATION = 0.01  # of the objectives' sum; keeps a descent from stopping where only the largest cannot be lowered
MOST_WEIGHTS = 100  # scoring a trial takes time in proportion
MOST_ANCHORS = 400  # points of the front among which gaps are sought, in time that goes with their square
MOST_REMEMBERED = 2000  # gaps aimed at, to bound the same time
SWEPT_AXES = 3  # at a front's end, so that the cost does not grow with N
SMOOTH_SWEEP, RIPPLED_SWEEP = 6, 24  # trials on a line: enough to show a ripple, and then to find a narrow dip
LEAST_PROGRESS = 1e-3  # of the front's size, in N + 4 trials; finer gains do not show on a front
PUSHES_AN_END = 5  # one goes to each end of the front, with a sweep; sweeps are costly, and the ends are a small part
BORROWED = 0.3  # of varied values, from another point of the front: what suits one often suits its neighbours


# --- The model


class Terms(NamedTuple):
    """How long the model may go without a gain."""

    for_each_variable: int
    fixed: int
    least_gain: float  # of the way from the usual value to the record; a descent finds the further digits sooner
    share: float  # of credit, for each trial of another stage


MODEL_TERMS = Terms(2, 4, 2e-2, 0.0)  # with one output a descent soon knows as much, and finishes a valley faster
MODEL_TERMS_FOR_MANY = Terms(4, 10, 1e-4, 0.2)  # a descent pays N trials for each gradient, and the model none
MODEL_TRIALS_A_WORKER = 2  # a gain takes two rounds to show in the next choices
LEAST_RESTORING = 0.1  # of a violation, that counts as a gain
LEAST_HEAD_START = 3  # trials a variable that descents keep of theirs, to get going; the model spends the rest
MODEL_RADII = (None, 0.7, None, 0.4)  # in turn: the whole box, or a share of the way to the record's N + 1 neighbours
FAR_FROM_RECORD = 0.15  # about a basin's width, where there are many
WIDE_TURNS = 3  # in one of so many, a front may grow as far as the worst values; else it would shrink to one end
CORNER_MARGIN = 0.1  # of a front's sides, as for its hypervolume
FAR_DRAWS, NEAR_DRAWS, ASCENTS = 40, 80, 2  # the draws only pick the hills that are then climbed
ASCENT = 60, 2e-3  # the most calls, and the least promise in the worth's logarithm
ASCENT_WITH_LIMITS = 200, 1e-5  # the worth has a narrow ridge along each, which takes many short steps
LEAST_WORTHY_GAIN = 3e-4  # of the objective's spread; else sure but tiny steps along a limit win over bolder ones
MOST_CANDIDATES = 30  # of the best, among which a free one is sought; later ones are no better than chance
LEAST_MODEL_STEP = 1e-7  # from a trial; the models cannot tell nearer points apart
MODEL_CELL = 1e-3  # within which trials count as one, when there are too many
MOST_MODELLED = 8  # residuals with a model each; every one adds to the time for a trial
MOST_MODELLED_VARIABLES = 40  # in more, the trials that a fit can afford do not even give the slopes well
MOST_VARIABLES_FOR_ONE_OUTPUT = 20  # in more, a descent that starts at once reaches the bottom much sooner
MOST_MODELLED_OBJECTIVES = 4  # with more, the boxes that a front leaves free are too many
MOST_PENDING = 128  # the latest points under way, that the models allow for; each adds to a fit's time
PROJECTIONS = 12  # onto the linear constraints; the cube then moves the chosen point the rest of the way
LINEAR_SLACK = 1e-3  # how far an ascent may stray outside one


def model_opening(dimension: int, peers: int) -> int:
    """A slope along each axis, and in few variables some curvature too; and three results with all peers at work."""
    return max(dimension + 1, 5, peers + 2)


def can_model(dimension: int, trials: int, pending: int) -> bool:
    return trials >= 3 and trials + pending >= model_opening(dimension, 1)


def last_tuning(count: int) -> int:
    """The trials on which the settings are tuned. They change little until there are a quarter more."""
    mark = 3
    while (following := int(1.25 * mark) + 1) <= count:
        mark = following
    return mark


def most_modelled(dimension: int) -> int:
    """Trials in one fit, whose time goes with their cube."""
    return min(60 + 12 * dimension, 250)


def most_model_trials(dimension: int) -> int:
    """After these, the other stages have a long run to themselves, at a tenth of the time for each trial."""
    return min(100 + 20 * dimension, 400)


def model_horizon(dimension: int) -> int:
    """Trials of all stages, of which a fit then sees too small a part to know better."""
    return 200 + 60 * dimension


def model_peers(dimension: int) -> int:
    """More points at once would be chosen from predictions alone, so the other peers run the other stages."""
    return max(8, dimension)


def most_front_points(objectives: int) -> int:
    """That a gain is measured against. The boxes between them grow fast with the objectives."""
    return {2: 100, 3: 40}.get(objectives, 20)


# --- Cheaper levels

LEAST_PAIRS = 3  # of one output, for a correlation
OPENING_PAIRS = 4  # before a level is judged; each takes a trial at the last level, far from any optimum
MOST_PAIRS = 60  # the latest, in a correction, which is tuned anew for each
LEAST_AGREEMENT = 0.55  # below it, a level explains under a third of the order of the last one's values
AGREEMENT_Z = 1.65  # so that an unrelated level passes one test in twenty
SECOND_CHANCE = 2.0  # over the pairs: how far below that a level is still paired
CORRECTION_MARGIN = 0.7  # deviations on a limit, so that three promising points in four are feasible at the last level
COARSE_SHARE = 0.7  # of the cost of a trial at the last level, that is spent on a cheaper one before each
COARSE_PATIENCE = 2  # such batches without a promising point, before the other stages have a trial


def coarse_horizon(dimension: int) -> int:
    """Trials at all levels. By then the last level has enough of its own for its model and its descents."""
    return min(200 + 60 * dimension, MOST_COMPARED)


# --- Tolerances. An output's *swing* is how much worse it is in a design's worst variant than in the design itself.

MOST_COMPARED = 1200  # trials, each with every other
DESIGN_CELL = 0.02  # within which a long run's trials count as one design
ROUGH_CLIMB = (1, 2, 1)  # steps in tolerances: to a corner, across to the opposite sides, and back to the middle
THOROUGH_CLIMB = (2, 2, 1, 2, 0.5, 0.25, 0.125)  # the short ones find a worst variant inside
VARIANT_DRAWS, VARIANT_CLIMBS = 64, 4  # the draws only pick the hills that are then climbed
ROBUST_GAIN = 0.005, 1e-6  # of the swing, and of the spread; for less, a design is not worth its probes
ROBUST_FRONT_GAIN = 0.0, 0.03  # larger, since each design of a front takes probes of its own
ROBUST_MARGIN = 0.015  # of a limit's swing; a design right on its limit would fail half its probes
MARGIN_GROWTH, MOST_MARGIN = 2.0, 0.5  # with each probe that breaks that limit, so that some design is soon confirmed
DOUBT = 3.0  # deviations, at first; one design has hundreds of corners that could be the worst
SAME_VARIANT = 0.05  # of a tolerance, which allows for rounding
NEAR_LIMIT = 0.5  # of its swing; a limit that is further off is left to its model
NEAR_FAILURE = 3.0  # tolerances from a design: an edge that cuts off a corner usually has a known failure so near
LEAST_DOUBT = 0.005  # of the swing, by which an untried variant must be expected to be worse than the tried ones
OBJECTIVE_DOUBT = 0.02  # the same, for what it may be at worst; an objective has no limit to break
WEAK_EFFECT, LEAST_WEAK = 0.5, 3  # of an even share of the swing; with fewer such variables the models try them anyway
WEAK_PATTERNS = 4  # of their signs, before a design is confirmed; as many as two variables have
AUDIT_TURNS = 3  # once the search has settled, all but one of so many trials test the answer further
LEAST_CUT = 0.002  # of the swing; a variant that is worse by less does not move the design
MISS_PENALTY = 30.0  # on a limit, against the objective, each in its local range: above any usual multiplier
MINIMAX_STEPS = 40  # of SLSQP, which starts from its last solution
MINIMAX_CAUTION = 0.5  # deviations on a limit; the other turns make the bold moves
MINIMAX_RADII = (1.0, 0.5)  # in turn, as `MODEL_RADII`
LEAST_DESIGN_STEP = 1e-3  # of the widest tolerance; a nearer design is the same part


def most_cuts(size: int) -> int:
    """Rounds. Where corners tie, as at the bottom of a bowl, it takes two for each variable to fix the design."""
    return 4 + 2 * size


def most_probes(size: int, outputs: int) -> int:
    """For one design: a corner for each output, a second guess, and a sign for each variable."""
    return size + 2 * outputs


def between_probes(dimension: int) -> int:
    """New designs, which are enough for the models to move on."""
    return 2 + dimension


def before_audit(dimension: int) -> int:
    """Trials since the best confirmed design: its probes, and then a search that finds no better."""
    return 2 * between_probes(dimension)


def probe_reserve(dimension: int, workers: int) -> int:
    """The last trials of the budget, which confirm the leading design."""
    return 4 + dimension + 2 * (workers - 1)


def robust_patience(dimension: int, workers: int) -> int:
    """Twice the model's, since only a confirmed design counts as a gain."""
    return 20 + 8 * dimension + 2 * min(workers, 16)
