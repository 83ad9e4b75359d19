"""Under noise, repeats that are equal never give an error of zero."""

import json
import math
import re

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import rayindex

pytestmark = pytest.mark.filterwarnings("ignore:all .* repeats so far")
WARNING = "all repeats of a point were equal"
NO_CLAIM = re.compile(r"(±|\+-) (0(?![.\d])|nan)")


def frozen(x):
    return x[0] ** 2 + 0.1 * np.random.default_rng(int(abs(x[0]) * 1e12)).normal()


def told(study, rows, rest="", objectives='[objective]\nkey = "cost"\n'):
    """What `show` gives as JSON, after these rows of x, cost and load."""
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n{objectives}{rest}\n[solver]\nnoisy = true")
    study.run("ask", "problem.toml", "--journal", "run.jsonl")
    study.write("told.csv", "x,cost,load\n" + "".join(f"{x},{cost},{load}\n" for x, cost, load in rows))
    study.run("tell", "run.jsonl", "told.csv")
    return json.loads(study.run("show", "run.jsonl", "--json"))


def test_a_fixed_seed_gets_a_warning_and_no_error():
    counts = []
    with pytest.warns(UserWarning, match="fresh noise in each call") as caught:
        result = rayindex.minimize(
            frozen, [(-1, 1)], noisy=True, max_trials=40, callback=lambda _: counts.append(len(caught))
        )
    assert counts[19] == counts[-1] == 1
    assert WARNING in result.message and 'seed = "seed" under [simulator]' in result.message
    assert np.isnan([result.standard_error, *result.interval]).all()
    assert result.evidence == f"{result.nrepeats} equal repeats"


def test_a_target_is_not_reached_by_one_lucky_draw():
    result = rayindex.minimize(frozen, [(-1, 1)], noisy=True, max_trials=60, target=0.5)
    assert result.fun < 0.5 and result.nrepeats >= 5 and result.ntrials == 60


@pytest.mark.slow
def test_a_target_is_reached_if_only_a_constraint_is_noisy():
    random = np.random.default_rng(0)
    constraints = [lambda x: x[0] - 5 + random.normal(0, 0.1)]
    result = rayindex.minimize(
        lambda x: x[0] ** 2, [(-1, 1)], constraints=constraints, noisy=True, max_trials=200, target=0.5
    )
    assert result.message.startswith("The target is reached.") and WARNING not in result.message


@pytest.mark.filterwarnings("error:all .* repeats so far")
def test_an_exact_constraint_beside_a_noisy_objective_is_met():
    random = np.random.default_rng(0)
    result = rayindex.minimize(
        lambda x: x[0] ** 2 + random.normal(0, 0.1),
        [(-1, 1)],
        constraints=[lambda x: x[0] - 5],
        noisy=True,
        max_trials=40,
    )
    assert result.limits[0].verdict == "met" and "equal" not in result.message + result.evidence


def test_with_a_fixed_seed_only_a_linear_limit_is_certain():
    constraints = [LinearConstraint([[1]], ub=5), lambda x: frozen(x) - 5]
    result = rayindex.minimize(frozen, [(-1, 1)], constraints=constraints, noisy=True, max_trials=40)
    assert [each.verdict for each in result.limits] == ["met", "unconfirmed"]


def test_counts_that_agree_by_chance_take_the_noise_of_other_points(study):
    others = [20, 23, 21, 26]
    result = told(study, [(0.2, 3, 0)] * 3 + [(0.7, each, 0) for each in others])
    error = np.std(others, ddof=1) / math.sqrt(3)
    assert result["fun"] == 3 and result["standard_error"] == pytest.approx(error)
    assert result["interval"] == pytest.approx(stats.t.interval(0.95, 3, 3, error))
    assert "taken from other trials" in result["message"] and WARNING not in result["message"]


@pytest.mark.parametrize(
    ("loads", "verdict"), [((1, 4, 7), "too close to tell"), ((1, 1.1, 1.2), "met"), ((1, 1, 1), "met")]
)
def test_so_does_a_limit(study, loads, verdict):
    rows = [(0.2, cost, 9) for cost in (1, 1.1, 1.2)] + [(0.7, 20 + load, load) for load in loads]
    [limit] = told(study, rows, '[[constraints]]\nkey = "load"\nmax = 10')["limits"]
    assert (limit["value"], limit["verdict"]) == (9, verdict)


def test_each_design_of_a_front_has_its_own_case(study):
    objectives = '[[objective]]\nkey = "cost"\n[[objective]]\nkey = "load"\n'
    result = told(study, [(0.2, 1, 9), (0.2, 1, 9), (0.7, 8, 2), (0.7, 10, 2)], objectives=objectives)
    assert result["standard_error"] == [[pytest.approx(1), None], [pytest.approx(1), None]]
    assert result["evidence"] == ["2 equal repeats", "mean of 2"]
    assert "cost were equal at 1 point of the front" in result["message"] and "load were equal" in result["message"]
    assert not NO_CLAIM.search(study.run("show", "run.jsonl"))


def test_a_formula_of_the_variables_stays_exact(study):
    stated = '[outputs]\nload = {}\n[objective]\nformula = "x**2"\n'
    limits = '[[constraints]]\nformula = "x**3"\nmax = 2\n[[constraints]]\nformula = "2 * load"\nmax = 50'
    result = told(study, [(0.5, 0, 9)] * 3, limits, stated)
    assert [each["verdict"] for each in result["limits"]] == ["met", "unconfirmed"]
    assert result["standard_error"] == 0 and not NO_CLAIM.search(study.run("show", "run.jsonl"))


@pytest.mark.slow
@pytest.mark.parametrize("is_front", [False, True])
def test_no_view_claims_an_error(study, is_front):
    keywords = {"noisy": True, "max_trials": 80, "journal": "run.jsonl"}
    if is_front:
        rayindex.pareto([frozen, lambda x: frozen(x - 1)], [(-1, 1)], **keywords)
    else:
        rayindex.minimize(frozen, [(-1, 1)], **keywords)
    study.run("report", "run.jsonl", "report.html")
    page = re.sub(r"<script>.*?</script>", "", (study.folder / "report.html").read_text(), flags=re.DOTALL)
    for text in (page, study.run("show", "run.jsonl"), study.run("monitor", "run.jsonl")):
        assert not NO_CLAIM.search(text) and not re.search(r"mean of \d", text)
    assert WARNING in page and WARNING in study.run("show", "run.jsonl")
    assert set(np.ravel(json.loads(study.run("show", "run.jsonl", "--json"))["standard_error"])) == {None}
    study.run("export", "run.jsonl", "designs.csv", "--designs")
    assert {each["standard_error[0]"] for each in study.rows("designs.csv")} == {""}
