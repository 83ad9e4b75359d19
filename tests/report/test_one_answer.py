"""Every view of a run gives the same answer, values and verdicts; and they follow from what the simulator gave."""

import contextlib
import csv
import io
import itertools
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from stand_in_queue import StandInQueue
from views import explorer_of, explorer_rows, table_with

import rayindex
from rayindex.cli.main import main
from rayindex.dashboard.views import Views
from rayindex.journal.view import JournalView
from rayindex.report.summary import as_json

BOUNDS = {"a": (-1, 2), "b": (-1, 2)}
OFF = -1  # what a blank stands for: b's first value
TOLERANCE = 0.05
MESH = {"name": "mesh", "levels": ["coarse", "fine"], "costs": [1, 5]}
CATALOGUE = {"choices": [0, 1, 2], "columns": {"size": [3, 5, 8]}}
FEATURES = [(), ("noise",), ("levels",), ("tolerances",), ("noise", "levels"), ("tolerances", "levels")]
CASES = [
    *itertools.product(["one objective", "front"], FEATURES, ["run", "ask and tell"]),
    *itertools.product(["fit"], FEATURES[:3], ["run", "ask and tell"]),
    ("one objective", ("noise", "tolerances", "levels"), "run"),
    ("one objective", ("noise", "tolerances"), "ask and tell"),
    ("front", ("noise", "tolerances"), "run"),
    ("set", (), "run"),
    ("one objective", ("noise", "patience", "catalogue"), "run"),
    ("front", ("patience", "conditional"), "run"),
    ("front", ("catalogue",), "sample"),
    ("one objective", ("conditional", "catalogue"), "ask with fixed values"),
    ("one objective", (), "by hand"),
]
pytestmark = pytest.mark.filterwarnings("ignore:Values at the same point")


class Claim(NamedTuple):
    """What a view says of one design of the answer."""

    x: list
    fun: list
    evidence: str
    values: list  # of the two constraints
    verdicts: list


class Simulator:
    def __init__(self, kind, noise, sign, seed):
        self.kind, self.noise, self.sign, self.random, self.log = kind, noise, sign, np.random.default_rng(seed), []

    def __call__(self, a, b, mesh="fine", slip=0.0):
        off = self.noise * self.random.normal(size=4) + slip - 0.3 * (mesh == "coarse")
        misses = np.array([a - 1.2, b - 0.7, a - b]) + off[0]
        fun = [misses @ misses] if self.kind == "fit" else [self.sign * (misses[:2] @ misses[:2] + off[0])]
        if self.kind == "front":
            fun.append(self.sign * (a * a + b * b + off[1]))
        outputs = {"heat": a + b + off[2], "gap": [a + 1 + off[3], b + 2]}
        if mesh == "fine":
            self.log.append(([a, b], [*fun, outputs["heat"], min(outputs["gap"])]))
        return outputs | ({"residuals": misses} if self.kind == "fit" else {"objective": np.squeeze(fun)})


def solved(kind, features, driver, simulator, limit, trials, journal):
    """The results, of which only a set has several."""
    keywords = {"journal": journal, "constraints": [{"key": "heat", "max": limit}, {"key": "gap", "min": 0.5}]}
    keywords |= {} if kind == "fit" else {"maximize": simulator.sign < 0}
    keywords |= {"noisy": True} if "noise" in features else {}
    keywords |= {"tolerances": TOLERANCE} if "tolerances" in features else {}
    keywords |= {"fidelity": MESH} if "levels" in features else {}
    keywords |= {"patience": 12} if "patience" in features else {}
    bounds = BOUNDS | ({"a": CATALOGUE} if "catalogue" in features else {})
    bounds |= {"b": {"low": -1, "high": 2, "when": "a > 0"}} if "conditional" in features else {}
    if driver == "by hand":
        return [solved_by_hand(simulator, limit, journal)]
    if driver in ("sample", "queue"):
        keywords |= (
            {"queue": StandInQueue(journal.parent / "queue").settings, "workers": 2} if driver == "queue" else {}
        )
        problem = rayindex.Problem(simulator, bounds, objectives=1 + (kind == "front"))
        result = rayindex.sample(problem, count=trials, **keywords)
        if driver == "queue":  # the jobs had copies of it
            list(itertools.starmap(simulator, result.trials.x.tolist()))
        return [result]
    if driver in ("ask and tell", "ask with fixed values"):
        lab = rayindex.Optimizer(bounds, objectives=1 + (kind == "front"), residuals=kind == "fit", **keywords)
        for _ in range(trials // 2):
            for x in [lab.ask(), lab.ask({"a": 1} if driver == "ask with fixed values" else None)]:
                lab.tell(x, simulator(**x))
        # A design of the answer is measured again, and comes out a little otherwise.
        for x in np.atleast_2d(lab.result().x)[:1]:
            again = dict(zip(BOUNDS, x.tolist(), strict=True)) | ({"mesh": "fine"} if "levels" in features else {})
            lab.tell(again, simulator(**again, slip=-0.01))
        return [lab.result()]
    keywords |= {"max_trials": trials, "workers": 1 + trials % 3, "engine": "local"}
    if kind == "set":
        other = Simulator(kind, 0, simulator.sign, 0)
        problems = [rayindex.Problem(simulator, BOUNDS, name="p"), rayindex.Problem(other, BOUNDS, name="q")]
        return rayindex.minimize_many(problems, **keywords)
    solve = {"one objective": rayindex.minimize, "front": rayindex.pareto, "fit": rayindex.least_squares}[kind]
    return [solve(simulator, bounds, **keywords)]


def solved_by_hand(simulator, limit, journal):
    file, jobs = journal.with_name("problem.toml"), journal.with_name("jobs")
    journal.with_name("deck").write_text("{a} {b}")
    file.write_text(
        f'[variables]\na = [-1, 2]\nb = [-1, 2]\n[simulator]\ntemplates = ["deck"]\n'
        f"[objective]\nmaximize = {json.dumps(simulator.sign < 0)}\n"
        f'[[constraints]]\nkey = "heat"\nmax = {limit}\n[[constraints]]\nkey = "gap"\nmin = 0.5\n'
    )
    for _ in range(4):
        for row in csv.DictReader(
            io.StringIO(printed("ask", file, "--journal", journal, "--count", 5, "--folders", jobs))
        ):
            outputs = simulator(*map(float, Path(row["folder"], "deck").read_text("utf-8").split()))
            Path(row["folder"], "rayindex-output.txt").write_text(json.dumps(outputs, default=float))
        printed("tell", journal, "--folders", jobs)
    return JournalView(journal).result()


def printed(*words):
    with contextlib.redirect_stdout(text := io.StringIO()):
        assert main(list(map(str, words))) == 0
    return text.getvalue()


def from_json(result):
    fields = [result[name] for name in ("x", "fun", "evidence", "limits")]
    designs = zip(*fields, strict=True) if "hypervolume" in result else [fields]
    return [
        Claim(x, np.ravel(fun).tolist(), evidence, *([each[key] for each in limits] for key in ("value", "verdict")))
        for x, fun, evidence, limits in designs
    ]


def from_csv(text, problem):
    claims = []
    for row in csv.DictReader(io.StringIO(text)):
        if row["design"] in ("the answer", "on the front") and row.get("problem", problem) == problem:
            titles = [each for each in ("fun", "fun0", "fun1") if each in row]
            titles = titles or [each for each in row if each.startswith("objective")]
            values = [float(row["heat"]), min(float(row["gap[0]"]), float(row["gap[1]"]))]
            numbers = ([float(row[each] or OFF) for each in names] for names in (BOUNDS, titles))
            claims.append(Claim(*numbers, row["evidence"], values, [row["heat verdict"], row["gap verdict"]]))
    return claims


def from_explorer(rows, verdicts):
    """It shows no verdicts, which are those given."""
    for row in rows:
        row["b"] = OFF if np.isnan(row["b"]) else row["b"]
    best = [row for row in rows if row["state"] in ("the answer", "on the front")]
    titles = [name for name in best[0] if name.startswith(("objective", "sum of squares"))]
    return [
        Claim([row["a"], row["b"]], [row[each] for each in titles], row["evidence"], [row["heat"], row["gap"]], said)
        for row, said in zip(sorted(best, key=lambda row: (row["a"], row["b"])), verdicts, strict=True)
    ]


def assert_same(found, expected, digits=12):
    assert len(found) == len(expected)
    for one, other in zip(sorted(found), sorted(expected), strict=True):
        assert [*one.x, *one.fun, *one.values] == pytest.approx([*other.x, *other.fun, *other.values], rel=10**-digits)
        assert (one.evidence, one.verdicts) == (other.evidence, other.verdicts)


def assert_limits_are_in(markup, claim):
    heat, gap, _ = table_with(markup, "constraint", "verdict")
    assert [heat["verdict"], gap["verdict"]] == claim.verdicts
    assert [float(heat["value"]), float(gap["value"])] == pytest.approx(claim.values, rel=1e-5)


def assert_follows_from(log, claim, limit, sign, kind, is_noisy):
    """By the plain rule that its evidence names."""
    points, values = (np.array(each) for each in zip(*log, strict=True))
    here, stated = values[(points == claim.x).all(axis=1)], np.array([*claim.fun, *claim.values])
    words = claim.evidence.split()
    if words[0] == "measured":
        assert np.isclose(here, stated, rtol=1e-12).all(axis=1).any()
    elif words[0] == "mean":
        first = int(kind == "fit")  # without noise, a fit takes the mean of the residuals
        means = (np.mean(each, axis=0) for each in itertools.combinations(here, int(words[2])))
        assert any(np.allclose(mean[first:], stated[first:], rtol=1e-9) for mean in means)
    elif is_noisy:
        inside = np.unique(points[(abs(points - claim.x) <= TOLERANCE * (1 + 1e-7)).all(axis=1)], axis=0)
        means = np.array([values[(points == each).all(axis=1)].mean(axis=0) for each in inside])
        if words[0] == "worst":
            assert int(words[2]) == len(inside) and np.isclose(means, stated)[:, : len(claim.fun)].any(axis=0).all()
    else:
        inside = np.unique(points[(abs(points - claim.x) <= TOLERANCE * (1 + 1e-7)).all(axis=1)], axis=0)
        worse = np.array([*[sign] * len(claim.fun), 1, -1])
        tried = (worse * [values[(points == each).all(axis=1)].mean(axis=0) for each in inside]).max(axis=0)
        assert (worse * stated >= tried - 1e-9).all()
        if words[0] == "worst":
            assert int(words[2]) == len(inside) and claim.fun == pytest.approx((worse * tried)[: len(claim.fun)])
    is_past = [claim.values[0] > limit, claim.values[1] < 0.5]
    assert [each == "past its limit" for each in claim.verdicts] == is_past and "violated" not in claim.verdicts


def check(kind, features, driver, seed, limit, trials, sign):
    simulator = Simulator(kind, 0.03 * ("noise" in features), 1 if kind == "fit" else sign, seed)
    with tempfile.TemporaryDirectory() as folder:
        journal, page, table = (Path(folder) / name for name in ("run.jsonl", "report.html", "designs.csv"))
        result = solved(kind, features, driver, simulator, limit, trials, journal)[0]
        assert result.feasible
        claims = from_json(json.loads(as_json(result)))
        for claim in claims:
            assert_follows_from(simulator.log, claim, limit, simulator.sign, kind, "noise" in features)

        shown = json.loads(printed("show", journal, "--json"))
        assert_same(from_json(shown["results"][0] if kind == "set" else shown), claims)
        printed("export", journal, table, "--designs")
        assert_same(from_csv(table.read_text("utf-8"), "p"), claims)

        dashboard, verdicts = Views(journal), [each.verdicts for each in sorted(claims)]
        rows = explorer_rows(dashboard.designs(0))
        assert_same(from_explorer(rows, verdicts), claims)
        assert_same(from_csv(dashboard.export(0, [row["trial"] for row in rows]), "p"), claims)
        [picked] = [each for each in claims if each.x == [rows[0]["a"], rows[0]["b"]]]
        assert_limits_are_in(dashboard.trial(0, rows[0]["trial"])["html"], picked)
        assert {each for row in rows for each in row["trials"]} == set(range(1, len(result.trials) + 1))

        printed("report", journal, page)
        report, text = page.read_text("utf-8"), printed("show", journal)
        for markup in (report, "".join(dashboard.run().values())):
            if kind == "set":
                assert float(table_with(markup, "problem", "best")[0]["best"]) == pytest.approx(result.fun, rel=1e-5)
            elif kind == "front":
                found = [list(row.values()) for row in table_with(markup, "evidence", "a", "b")]
                for first, second, evidence, a, b, heat, said, gap, also_said in found:
                    numbers = ([float(each or OFF) for each in pair] for pair in ((a, b), (first, second), (heat, gap)))
                    x, fun, values = numbers
                    own = min(claims, key=lambda each, x=x: np.abs(np.subtract(each.x, x)).max())
                    assert_same([Claim(x, fun, evidence, values, [said, also_said])], [own], 5)
            else:
                assert_limits_are_in(markup, claims[0])
                assert f"= {result.fun:.6g}" in markup
        if kind != "set":
            assert_same(from_explorer(explorer_of(report), verdicts), claims)
        if kind in ("one objective", "fit"):
            assert all(each.describe() in text for each in result.limits)
            for line in (text.partition("\nfun ")[2], JournalView(journal).snapshot().headline):
                assert float(line.split()[0].rstrip(",")) == pytest.approx(result.fun, rel=1e-5)
                assert claims[0].evidence in line.partition("\n")[0] or claims[0].evidence == "measured"


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "features", "driver"), CASES, ids=lambda each: "+".join(np.ravel(each)))
@settings(max_examples=2, phases=[Phase.generate])  # to shrink a run takes many minutes
@given(seed=st.integers(0, 1000), limit=st.floats(1.2, 2.2), trials=st.integers(36, 70), sign=st.sampled_from([1, -1]))
def test_all_views_agree(kind, features, driver, seed, limit, trials, sign):
    check(kind, features, driver, seed, limit, trials, sign)


@pytest.mark.parametrize(
    "case", [("one objective", ("tolerances", "levels"), "run"), ("front", ("noise",), "ask and tell")]
)
def test_all_views_agree_on_two_runs(case):
    check(*case, seed=1, limit=1.5, trials=45, sign=-1)


@pytest.mark.slow
def test_all_views_agree_on_jobs_in_a_queue():
    check("front", (), "queue", seed=1, limit=1.5, trials=8, sign=1)
