"""The rival that needs no library: textbook Bayesian optimisation in the unit cube, with a few well-known helps.

Each output has a Gaussian process with a Matern 5/2 kernel, on the likeliest of a few transforms of its values.
The next point has the highest expected improvement, or expected gain in hypervolume, times its chance of being feasible
(Jones and others, 1998; Schonlau, 1997; Emmerich and others, 2011). A batch takes a pending point's prediction for its
value (Ginsbourger and others, 2010). With one objective, most steps keep to a box round the best point.
"""

import numpy as np
from scipy import linalg, optimize, special
from scipy.spatial import distance
from scipy.stats import qmc

JITTER = 1e-8  # of the variance, on the kernel's diagonal
LOG_LENGTHS = (-4.0, 5.0)
RETUNE_AFTER = 1.1  # times the trials of the last tuning
LOCAL_REACHES = (None, 0.7, 0.7)  # in turn: the whole cube, or a share of the way to the best point's N + 1 neighbours
POPULATION, GENERATIONS = 60, 20  # of the differential evolution that maximises the acquisition


def transforms(is_limit):
    """Rising maps, each as a function that gives the mapped values and the logarithm of its slope there."""
    found = [lambda y: (y, np.zeros(len(y)))]
    if is_limit:
        # It is odd, so the limit stays at zero.
        def compress(y):
            knee = np.quantile(abs(y), 1 / 3) or 1.0
            return np.arcsinh(y / knee), -np.log(np.hypot(y, knee))

        return [*found, compress]
    for gap in (1.0, 0.1):

        def stretch(y, gap=gap):
            above_pole = y - y.min() + gap * ((np.median(y) - y.min()) or np.ptp(y) or 1.0)
            return np.log(above_pole), -np.log(above_pole)

        found.append(stretch)
    return found


def correlation(first, second):
    root = np.sqrt(5 * distance.cdist(first, second, "sqeuclidean"))
    return (1 + root + root**2 / 3) * np.exp(-root)


class OutputModel:
    """A process for one output. Its variance is the likeliest for its lengths, and so is not searched for."""

    def __init__(self, dimension, is_limit):
        self._is_limit = is_limit
        self._usual = np.full(dimension, np.log(np.sqrt(dimension) / 2))  # the mean of a normal prior
        self._log_lengths = self._usual

    def tune(self, points, values):
        squares = (points[:, None] - points) ** 2
        outcomes = []
        for transform in transforms(self._is_limit):
            mapped, log_slopes = transform(values)
            found = optimize.minimize(
                self._surprise,
                self._log_lengths,
                args=(squares, mapped - mapped.mean()),
                jac=True,
                method="L-BFGS-B",
                bounds=[LOG_LENGTHS] * points.shape[1],
                options={"maxiter": 20},
            )
            outcomes.append((found.fun - log_slopes.sum(), found.x, transform))
        _, self._log_lengths, self._transform = min(outcomes, key=lambda each: each[0])

    def fit(self, points, values):
        self.values = self._transform(values)[0]
        self._level = self.values.mean()
        self._solve(points, self.values)
        self._variance = max((self.values - self._level) @ self._weights / len(values), 1e-200)

    def assume(self, point):
        self._solve(np.vstack([self.points, point]), np.append(self.values, self.predict(point[None])[0]))

    def predict(self, points):
        """The mean and the standard deviation of the transformed output."""
        lengths = np.exp(self._log_lengths)
        near = correlation(points / lengths, self.points / lengths)
        explained = linalg.solve_triangular(self._root, near.T, lower=True, check_finite=False)
        left = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 1e-14)
        return self._level + near @ self._weights, np.sqrt(self._variance * left)

    def _solve(self, points, values):
        self.points, self.values, scaled = points, values, points / np.exp(self._log_lengths)
        self._root = linalg.cholesky(correlation(scaled, scaled) + JITTER * np.eye(len(points)), lower=True)
        self._weights = linalg.cho_solve((self._root, True), values - self._level)

    def _surprise(self, log_lengths, squares, centred):
        """The negative logarithm of the posterior, and its gradient."""
        count, scales = len(centred), np.exp(-2 * log_lengths)
        root = np.sqrt(5 * squares @ scales)
        matrix = (1 + root + root**2 / 3) * np.exp(-root) + JITTER * np.eye(count)
        cholesky = linalg.cholesky(matrix, lower=True)
        inverse = linalg.cho_solve((cholesky, True), np.eye(count))
        weights = inverse @ centred
        variance = max(centred @ weights / count, 1e-200)
        by_entry = (inverse - np.outer(weights, weights) / variance) * (5 / 6) * (1 + root) * np.exp(-root)
        unusual = log_lengths - self._usual
        value = count / 2 * np.log(variance) + np.log(cholesky.diagonal()).sum() + unusual @ unusual / 3
        return value, np.tensordot(by_entry, squares) * scales + 2 * unusual / 3


def log_expected_gain(bar, mean, deviation):
    """Of max(bar - value, 0). Far behind the bar it is written with erfcx, which does not underflow."""
    z = np.clip((bar - mean) / deviation, -1e5, None)
    behind, ahead = np.minimum(z, 0), np.maximum(z, 0)
    tail = -(behind**2) / 2 + np.log(
        np.maximum(1 + behind * np.sqrt(np.pi / 2) * special.erfcx(-behind / 2**0.5), 1e-30)
    )
    body = np.log(np.exp(-(ahead**2) / 2) + np.sqrt(2 * np.pi) * ahead * special.ndtr(ahead))
    return np.log(deviation / np.sqrt(2 * np.pi)) + np.where(z < 0, tail, body)


def acquisition(objectives, limits):
    """The logarithm of a point's worth, as a function; and the leading points."""
    points, values = objectives[0].points, np.column_stack([each.values for each in objectives])
    excess = np.zeros(len(points))
    for each in limits:
        excess += each.values.clip(0) / (each.values.std() or 1.0)

    def log_chance(candidates):
        total = np.zeros(len(candidates))
        for each in limits:
            mean, deviation = each.predict(candidates)
            total += special.log_ndtr(-mean / deviation)
        return total

    if not (excess == 0).any():
        return log_chance, points[[excess.argmin()]]
    front = []
    for row in np.flatnonzero(excess == 0)[np.lexsort(values[excess == 0].T[::-1])]:
        if not front or values[row, -1] < values[front[-1], -1]:
            front.append(row)
    reference = values[front].max(axis=0) + np.maximum(np.ptp(values[front], axis=0), values.std(axis=0)) / 10

    def log_gain(candidates):
        first = objectives[0].predict(candidates)
        if len(objectives) == 1:
            return log_expected_gain(values[front[0], 0], *first)
        # What the front leaves free is a row of upright strips, one left of each of its points and one beyond them.
        rights, tops = np.append(values[front, 0], reference[0]), np.append(reference[1], values[front, 1])
        widths = np.diff(np.exp(log_expected_gain(rights[:, None], *first)), axis=0, prepend=0)
        heights = np.exp(log_expected_gain(tops[:, None], *objectives[1].predict(candidates)))
        return np.log(np.maximum((widths * heights).sum(axis=0), 1e-300))

    return lambda candidates: log_gain(candidates) + log_chance(candidates), points[front]


def highest(worth, leaders, low, high, random):
    """By differential evolution, from the best of many draws all over and round the leaders."""

    def scatter(count):
        return random.normal(size=(count, len(low))) * np.exp(random.uniform(np.log(1e-4), np.log(0.3), (count, 1)))

    around = leaders[random.integers(len(leaders), size=600)] + scatter(600)
    points = np.vstack([low + (high - low) * random.random((400, len(low))), around]).clip(low, high)
    worths = worth(points)
    for _ in range(GENERATIONS):
        best = np.argsort(-worths)[: POPULATION // 2]
        points, worths = points[best], worths[best]
        first, second = random.integers(len(points), size=(2, POPULATION))
        steps = random.uniform(0.3, 1.0, (POPULATION, 1)) * (points[first] - points[second]) + scatter(POPULATION) / 5
        children = (points[random.integers(5, size=POPULATION)] + steps).clip(low, high)
        points, worths = np.vstack([points, children]), np.append(worths, worth(children))
    return points[worths.argmax()]


def next_point(objectives, limits, random):
    points = objectives[0].points
    worth, leaders = acquisition(objectives, limits)
    low, high = np.zeros(points.shape[1]), np.ones(points.shape[1])
    reach = LOCAL_REACHES[len(points) % len(LOCAL_REACHES)]
    if reach is not None and len(objectives) == 1:
        side = reach * np.sort(abs(points - leaders[0]).max(axis=1))[: points.shape[1] + 2][-1]
        low, high = np.maximum(leaders[0] - side, 0), np.minimum(leaders[0] + side, 1)
    point = highest(worth, leaders, low, high, random)
    is_new = abs(points - point).max(axis=1).min() > 1e-7
    return point if is_new else random.random(len(point))


def without_failures(column, is_limit):
    """A failed trial counts as the worst that has been seen, and as breaking every limit."""
    known = column[np.isfinite(column)]
    worst = known.max() if len(known) else 1.0
    if is_limit and worst <= 0:
        worst = 1e-3 * (abs(known).max() or 1.0)
    return np.where(np.isfinite(column), column, worst)


def search(simulate, dimension, objectives, budget, seed, batch):
    """`simulate` gives one or two objectives and then the constraints, which are met at or below zero."""
    random = np.random.default_rng(seed)
    points = qmc.LatinHypercube(dimension, rng=seed).random(min(max(dimension + 1, 6, batch), budget))
    rows = np.array([simulate(each) for each in points])
    models = [OutputModel(dimension, is_limit=place >= objectives) for place in range(rows.shape[1])]
    tuned_on = 0
    while len(points) < budget:
        is_due = len(points) >= RETUNE_AFTER * tuned_on
        if is_due:
            tuned_on = len(points)
        for place, model in enumerate(models):
            values = without_failures(rows[:, place], is_limit=place >= objectives)
            if is_due:
                model.tune(points, values)
            model.fit(points, values)
        chosen = []
        for _ in range(min(batch, budget - len(points))):
            chosen.append(next_point(models[:objectives], models[objectives:], random))
            for model in models:
                model.assume(chosen[-1])
        points, rows = np.vstack([points, chosen]), np.vstack([rows, [simulate(each) for each in chosen]])
    return rows
