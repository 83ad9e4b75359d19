import pickle

import numpy as np
import pytest

import rayindex
from rayindex import InputError, problems
from rayindex.problems import gkls


def grid(problem, ticks):
    axes = [np.linspace(low, high, ticks) for low, high in problem.bounds]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def is_feasible(problem, x, slack=0.0):
    return all(np.max(constraint(x)) <= slack for constraint in problem.constraints)


# These two tables are our generators' own values, taken when the tests below held them to the standard ones.
# The GKLS points lie inside basins, where a value depends on every random draw that shaped the function.
@pytest.mark.parametrize(
    ("dim", "number", "hard", "kind", "x", "value"),
    [
        (2, 86, False, "ND", [0.662, 0.972], -0.9711682167),
        (3, 84, False, "D", [-0.599, 0.433, -0.16], 0.9092945032),
        (4, 73, True, "D2", [0.222, -0.772, -0.352, -0.215], 1.3326458813),
        (5, 16, True, "ND", [-0.404, -0.453, 0.592, 0.69, 0.317], 0.7947306424),
        (2, 17, False, "D", [0.714, -0.04], 0.8926594482),
        (3, 94, False, "D2", [0.613, 0.673, -0.098], 1.7525485424),
        (4, 60, True, "ND", [-0.37, -0.543, 0.395, -0.185], 0.872002525),
        (5, 43, True, "D", [-0.012, 0.913, 0.617, 0.44, -0.977], 1.9200058511),
        (2, 36, False, "D2", [0.676, 0.426], 1.8059232792),
        (3, 94, False, "ND", [0.296, -0.381, -0.195], -0.6408497913),
        (4, 31, True, "D", [0.869, 0.62, 0.364, -0.771], 0.7116752618),
        (5, 39, True, "D2", [0.585, 0.819, -0.539, -0.369, -0.575], 6.4554929764),
    ],
)
def test_gkls_keeps_its_values(dim, number, hard, kind, x, value):
    problem = problems.get("gkls", dim=dim, number=number, hard=hard, kind=kind)
    assert problem.objective(x) == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(
    ("number", "x", "value"),
    [
        (18, [0.371, 0.355], -1.7915174579),
        (80, [0.298, 0.967], -3.2046086637),
        (92, [0.448, 0.339], -2.6026199289),
        (28, [0.448, 0.365], -1.3056657129),
        (20, [0.3, 0.209], -3.898268479),
        (88, [0.947, 0.563], -4.5358596354),
        (44, [0.262, 0.701], -4.8994550333),
        (23, [0.622, 0.372], -0.4344821271),
        (43, [0.676, 0.577], -4.1884438419),
        (42, [0.327, 0.5], -7.2454337476),
        (10, [0.73, 0.314], -6.7411939533),
        (57, [0.16, 0.947], -3.4362643655),
    ],
)
def test_grishagin_keeps_its_values(number, x, value):
    assert problems.get("grishagin", number=number).objective(x) == pytest.approx(value, abs=1e-9)


@pytest.mark.slow
def test_gkls_matches_the_standard_generator(reference):
    for line in reference("gkls.jsonl"):
        dim, number, hard = line["dim"], line["number"], line["hard"]
        shape = gkls.landscape(dim, number, 10, *gkls.standard_class(dim, hard), -1.0)
        np.testing.assert_allclose(np.column_stack(shape[:3]), line["minima"], rtol=0, atol=1e-10)
        assert shape.delta == pytest.approx(line["delta"], abs=1e-10)
        for place, kind in enumerate(gkls.KINDS):
            problem = problems.get("gkls", dim=dim, number=number, hard=hard, kind=kind)
            for probe in line["probes"]:
                assert problem.objective(probe[:dim]) == pytest.approx(probe[dim + place], abs=1e-10)


def test_gkls_with_free_parameters_has_the_published_minima():
    problem = problems.get("gkls", number=4, kind="ND", distance=2 / 3, radius=1 / 3)
    for x, value in [((0.1206, 0.6579), -1), ((0.4462, 0.3739), -0.308), ((0.0667, 0.1975), -0.198)]:
        assert problem.objective(2 * np.array(x) - 1) == pytest.approx(value, abs=1e-3)


def test_grishagin_matches_the_standard_generator(reference):
    for line in reference("grishagin.jsonl"):
        problem = problems.get("grishagin", number=line["number"])
        for *x, value in line["probes"]:
            assert problem.objective(x) == pytest.approx(value, abs=1e-10)
        assert abs(problem.optimum.x - line["x"]).max() < 2e-3
        assert problem.optimum.fun <= line["f"] + 1e-10 < problem.optimum.fun + 1e-2


@pytest.mark.parametrize(
    ("form", "formula"),
    [
        ("printed", lambda y: np.sum(y**2 - np.cos(18 * y**2))),
        ("cosine", lambda y: np.sum(y**2 - np.cos(18 * y))),
        ("standard", lambda y: 30 + np.sum(y**2 - 10 * np.cos(2 * np.pi * y))),
    ],
)
def test_rastrigin(form, formula):
    x = np.array([0.3, -1.1, 0.7])
    assert problems.get("rastrigin", dim=3, form=form).objective(x) == pytest.approx(formula(x))
    shifted = problems.get("rastrigin", dim=3, form=form, shift=5)
    assert shifted.optimum.x.all()
    assert shifted.objective(x) == pytest.approx(formula(x - shifted.optimum.x))
    assert shifted.optimum.fun == formula(np.zeros(3))


def test_strongins_example():
    problem = problems.get("strongin")
    assert problem.optimum.fun == pytest.approx(-1.489680, abs=1e-6)
    assert problem.optimum.x == pytest.approx([0.942489, 0.945266], abs=1e-6)
    assert is_feasible(problem, problem.optimum.x)
    lowest = min(problem.objective(x) for x in grid(problem, 300) if is_feasible(problem, x))
    assert problem.optimum.fun <= lowest < problem.optimum.fun + 0.02


@pytest.mark.parametrize("base", ["gkls", "grishagin"])
@pytest.mark.parametrize("placement", ["inside", "outside", "boundary"])
@pytest.mark.parametrize(("number", "count", "active", "share"), [(1, 1, 1, 0.7), (30, 2, 2, 0.3), (77, 4, 2, 0.05)])
@pytest.mark.slow
def test_generated_constraints_by_brute_force(base, placement, number, count, active, share):
    problem = problems.get(
        "gcgen", base=base, number=number, constraints=count, share=share, placement=placement, active=active
    )
    x, optimum = problem.optimum
    points = grid(problem, 121)
    feasible = np.array([is_feasible(problem, point) for point in points])
    values = np.array([problem.objective(point) for point in points])
    assert feasible.mean() == pytest.approx(share, abs=0.015)
    assert problem.objective(x) == optimum <= values[feasible].min()
    assert (values.min() < optimum) == (placement == "outside")
    at_optimum = np.array([constraint(x) for constraint in problem.constraints])
    assert len(at_optimum) == count
    assert at_optimum.max() <= 0
    assert np.sum(at_optimum == 0) == (active if placement == "boundary" else 0)
    assert is_feasible(problem, x + 1e-5 * (np.mean(problem.bounds) - x))


@pytest.mark.parametrize("base", ["gkls", "grishagin"])
def test_centred_constraints_are_lowest_at_the_optimum(base):
    problem = problems.get("gcgen", base=base, number=8, centred=True)
    points = grid(problem, 61)
    assert np.mean([is_feasible(problem, point) for point in points]) == pytest.approx(0.3, abs=0.02)
    for constraint in problem.constraints:
        assert constraint(problem.optimum.x) <= min(map(constraint, points)) < 0


@pytest.mark.parametrize(
    ("name", "parameters", "published"),
    [
        ("branin", {}, 0.397887),
        ("camel", {}, -1.031628),
        ("goldstein-price", {}, 3),
        ("shubert", {}, -186.7309),
        ("hartmann", {"dim": 3}, -3.86278),
        ("hartmann", {"dim": 6}, -3.32237),
        ("shekel", {"pits": 5}, -10.1532),
        ("shekel", {"pits": 10}, -10.5364),
        ("ackley", {"dim": 3, "rotation": 2}, 0),
        ("griewank", {"dim": 3, "rotation": 2}, 0),
        ("schwefel", {"dim": 2}, 0),
        ("rosenbrock", {"dim": 3, "rotation": 2}, 0),
    ],
)
@pytest.mark.parametrize("shift", [0, 1, 2])
def test_classics_have_their_published_minimum_wherever_it_is_moved(name, parameters, published, shift):
    problem = problems.get(name, shift=shift, **parameters)
    x, value = problem.optimum
    assert problem.objective(x) == pytest.approx(value) == pytest.approx(published, rel=1e-5, abs=1e-9)
    low, high = np.array(problem.bounds).T
    assert (low < x).all() and (x < high).all()
    assert min(map(problem.objective, np.random.default_rng(0).uniform(low, high, (3000, len(x))))) > value


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("welded-beam", 1.724852),
        ("spring", 0.0126652),
        ("pressure-vessel", 5885.333),
        ("speed-reducer", 2994.471),
    ],
)
def test_designs_have_their_published_optimum(name, published):
    assert problems.get(name).optimum.fun == pytest.approx(published, rel=5e-6)


@pytest.mark.parametrize("name", [name for name in problems.names() if problems.get(name).optimum])
def test_each_problem_survives_pickling_and_attains_its_optimum(name):
    problem = pickle.loads(pickle.dumps(problems.get(name)))
    assert problem.objective(problem.optimum.x) == pytest.approx(problem.optimum.fun, rel=1e-9, abs=1e-9)
    assert is_feasible(problem, problem.optimum.x)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("gkl", {}, "did you mean 'gkls'"),
        ("gkls", {"dims": 3}, "did you mean 'dim'"),
        ("gkls", {"number": 101}, "'number'.*100"),
        ("gkls", {"radius": 0.5}, "half the distance"),
        ("gcgen", {"base": "grishagin", "dim": 3}, "two variables"),
        ("gcgen", {"active": 3}, "cannot be active"),
    ],
)
def test_wrong_parameters_are_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        problems.get(name, **parameters)


def test_a_point_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="takes 3 variables"):
        problems.get("gkls", dim=3).objective([0, 0])


def test_users_register_their_own(monkeypatch):
    monkeypatch.setattr(problems.registry, "_builders", dict(problems.registry._builders))

    @problems.register("slope")
    def slope(low: float = 0.0):
        return rayindex.Problem(lambda x: x[0], [(low, 5)])

    assert rayindex.solve(problems.get("slope", low=2), max_trials=50).fun == pytest.approx(2, abs=0.01)
    with pytest.raises(InputError, match="'low'"):
        problems.get("slope", low="steep")
    with pytest.raises(InputError, match="already registered"):
        problems.register("gkls")(slope)
