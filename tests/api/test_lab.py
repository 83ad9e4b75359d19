"""What a lab does to ask and tell: it names columns its own way, repeats, mistypes, and rounds."""

import csv
import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.optimize import LinearConstraint

import rayindex
from rayindex import InputError, Optimizer

YIELD = '[variables]\ntemp = [20, 90]\n[objective]\nname = "yield"\nmaximize = true\n'
REPLICATES = "temp,yield\n40,90\n40,50\n40,40\n70,75\n70,77\n70,73\n"


def ask(study, count=1):
    return list(csv.DictReader(study.run("ask", "problem.toml", "--journal", "j", "--count", count).splitlines()))


def tell(study, table, *flags, code=0):
    study.write("r.csv", table)
    return study.run("tell", "j", "r.csv", *flags, code=code)


def shown(study):
    return json.loads(study.run("show", "j", "--json"))


@pytest.fixture
def lab(study):
    study.write("problem.toml", YIELD)
    ask(study)
    return study


@pytest.mark.parametrize(
    "header",
    ["temp,Yield (%),cost", "Temp [°C],YIELD,cost", "temp,yield\uff08%\uff09,cost", "te mp (K), yield[g/l] ,value"],
)
def test_a_heading_may_differ_in_case_spaces_and_a_unit(lab, header):
    tell(lab, f"{header}\n40,82,3\n70,55,9\n")
    result = shown(lab)
    assert (result["x"], result["fun"], result["outputs"]["yield"]) == ([40], 82, 82)


@pytest.mark.parametrize("header", ["temp,conversion,cost", "temp,Yield (%),Yield (g)", "temp,yield[0]x,y"])
@pytest.mark.parametrize("command", ["", 'command = ["sh", "-c", "echo {temp}"]\n'])
def test_a_named_objective_is_never_another_column(study, header, command):
    study.write("problem.toml", YIELD + command)
    ask(study)
    tell(study, f"{header}\n40,82,3\n", code=2)
    assert all(repr(title) in study.err for title in header.split(",")) and shown(study)["ntrials"] == 0
    study.run("ask", "problem.toml", "--journal", "k", "--start-from", "r.csv", code=2)
    if command:
        assert "'yield'" in study.solve("--start-from", "r.csv", code=2)


def test_measurements_may_have_units_in_their_headings(study):
    study.write("m.csv", "Time (s),Volts [V]\n0,0\n1,2\n")
    command = '["sh", "-c", "printf \'time volts\\\\n0 0\\\\n1 {k}\\\\n\'"]'
    fit = '[[objective.fit]]\ndata = "m.csv"\ntime = "time"\ncolumn = "volts"\n'
    study.write("problem.toml", f"[variables]\nk = [0, 5]\n[objective]\ncommand = {command}\n{fit}")
    assert study.solve("--max-trials", 20)["x"] == pytest.approx([2], abs=1e-3)
    study.edit("m.csv", "Volts", "Amps")
    assert "'Amps [V]'" in study.solve(code=2)


def test_every_replicate_counts_once_however_often_its_file_is_told(lab):
    for _ in range(2):
        tell(lab, REPLICATES + "70,75\n")
        result = shown(lab)
        assert (result["x"], result["fun"], result["ntrials"]) == ([70], 75, 7)
        assert "noisy" in result["message"] and "--replace" in result["message"]
        ask(lab)
    tell(lab, REPLICATES + "70,75\n70,80\n")
    assert "mean is used" in lab.err and shown(lab)["fun"] == pytest.approx(76)


def test_under_noise_replicates_give_a_standard_error(study):
    study.write("problem.toml", YIELD + "[solver]\nnoisy = true\n")
    ask(study)
    tell(study, REPLICATES)
    assert not study.err
    result = shown(study)
    assert (result["x"], result["fun"], result["nrepeats"]) == ([70], 75, 3)
    assert result["standard_error"] == pytest.approx(2 / np.sqrt(3))


def test_a_repeat_that_gives_the_same_value_is_still_a_trial(study):
    study.write("problem.toml", YIELD + "[solver]\nnoisy = true\n")
    for count in range(1, 13):
        temp = float(ask(study)[0]["temp"])
        assert tell(study, f"temp,yield\n{temp},{round(temp)}\n").startswith("1 told, 0 outstanding")
        study.run("tell", "j", "r.csv")
        assert shown(study)["ntrials"] == count
    assert len({tuple(each["x"]) for each in shown(study)["trials"]}) < 12


@pytest.mark.parametrize("workers", [1, 3])
def test_start_from_uses_means_in_the_search_too(tmp_path, workers):
    earlier = [[0.1]] * 3 + [[0.8]] * 3, [-50, 25.3, 26.17, 0.1, 0, -0.1]
    keywords = {"start_from": earlier, "journal": tmp_path / "j", "workers": workers, "engine": "local", "target": -1}
    for budget in (20, 40):
        with pytest.warns(UserWarning, match="mean is used"):
            result = rayindex.minimize(lambda x: (x[0] - 0.8) ** 2, [(0, 1)], max_trials=budget, **keywords)
        assert (result.nloaded, result.ntrials) == (6, budget) and result.x == pytest.approx([0.8], abs=1e-3)
    assert (abs(result.trials.x[6:] - 0.1) < 0.01).sum() < 3


def test_a_correction_replaces_a_value_and_the_journal_keeps_both(lab):
    tell(lab, typo := "temp,yield\n40,615\n70,70\n")
    ask(lab)
    assert tell(lab, "temp,yield\n40,61.5\n70,70\n", "--replace").startswith("1 replaced, 1 known already")
    tell(lab, typo)
    ask(lab)
    result, journal = shown(lab), (lab.folder / "j").read_text("utf-8")
    assert (result["x"], result["fun"], result["ntrials"]) == ([70], 70, 2) and "-615" in journal and "-61.5" in journal
    tell(lab, "temp,yield\n41.23456789,1\n", "--replace", code=2)


@pytest.mark.parametrize("journal", [None, "j"])
def test_the_search_leaves_a_corrected_point(study, journal):
    lab = Optimizer([(0, 1)] * 2, journal=journal)
    lab.tell([0.1, 0.1], -100)
    for count in range(70):
        if count == 20:
            with pytest.warns(UserWarning, match="mean"):
                lab.tell([0.1, 0.1], 0.72)
            lab.tell([0.1, 0.1], 0.72, replace=True)
            lab = Optimizer([(0, 1)] * 2, journal=journal) if journal else pickle.loads(pickle.dumps(lab))
        lab.tell(x := lab.ask(), ((x - 0.7) ** 2).sum())
    assert lab.result().x == pytest.approx([0.7, 0.7], abs=1e-3) and lab.result().ntrials == 71


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("batch", [1, 6])
@pytest.mark.parametrize(
    ("bounds", "dial"),
    [
        ((0.5, 3), lambda x: x.round(1)),
        ((0.5, 3), lambda x: (4 * x).round() / 4),
        ((1, 5), np.round),
        ((20, 90), lambda x: 5 * (x / 5).round()),
        ((20, 90), lambda x: x.round(-1)),
        ((0.5, 3), lambda x: np.floor(10 * x) / 10),
        ((1, 900), lambda x: np.array([float(f"{each:.1g}") for each in x])),
    ],
)
def test_however_coarse_the_dials_nothing_stays_outstanding(bounds, dial, batch):
    lab, aim = Optimizer([bounds] * 3), dial(np.array([0.6, 0.3, 0.8]) * np.ptp(bounds) + bounds[0])
    for _ in range(48 // batch):
        for x in [dial(lab.ask()) for _ in range(batch)][::-1]:
            lab.tell(x, (((x - aim) / np.ptp(bounds)) ** 2).sum())
        assert not lab.outstanding
    assert lab.result().fun < 0.05


def test_a_chain_of_points_that_each_took_anothers_leaves_none_outstanding():
    starts = [
        [1.9988, 1.18, 2.4967],
        [2.0, 1.2546, 2.5],
        [2.0914, 1.2038, 2.5227],
        [2.0016, 1.1563, 2.4488],
        [1.98, 1.1682, 2.5626],
        [2.017, 1.2791, 2.4374],
    ]
    lab = Optimizer([(0.5, 3)] * 3, x0=starts)
    for x in [np.floor(10 * lab.ask()) / 10 for _ in starts][::-1]:
        lab.tell(x, x.sum())
    assert not lab.outstanding


def test_what_is_clearly_another_point_settles_nothing():
    lab = Optimizer({"a": (0, 10), "k": {"low": 1e-6, "high": 1, "log": True}}, x0={"a": 4.321, "k": 1.2e-5})
    lab.ask()
    for a, k in ((7, 1e-5), (4.3, 1e-3), (4.6, 1e-5), (4.3212345678, 1.2e-5)):
        lab.tell({"a": a, "k": k}, 1)
        assert len(lab.outstanding) == 1
    lab.tell({"a": 4, "k": 1e-5}, 1)
    assert not lab.outstanding


@pytest.mark.parametrize(("method", "low", "digits"), [("auto", 100, 1), ("auto", 0, 15), ("index", 0, 15)])
def test_a_mixture_holds_at_every_point_issued(method, low, digits):
    lab = Optimizer([(0, 100)] * 3, constraints=[LinearConstraint([1, 1, 1], low, 100)], method=method)
    for _ in range(15):
        for x in [lab.ask() for _ in range(3)]:
            assert low - 1e-6 <= x.sum() <= 100 + 1e-6
            lab.tell(x := x.round(digits), ((x - [50, 30, 26]) ** 2).sum())
    assert lab.result().trials.feasible.all() and (method == "index" or lab.result().fun < 13)


def test_a_mixture_and_a_front_with_a_limit_by_csv(study):
    variables = "[variables]\na = [0, 100]\nb = [0, 100]\nc = { low = 10, high = 50, step = 5 }\n"
    rules = '[[constraints]]\nformula = "a + b + c"\nequals = 100\n[[constraints]]\nname = "heat"\nmax = 60\n'
    study.write("problem.toml", variables + '[[objective]]\nname = "cost"\n[[objective]]\nname = "time"\n' + rules)
    for _ in range(4):
        points = np.array([[float(row[name]) for name in "abc"] for row in ask(study, 5)])
        assert points.sum(axis=1) == pytest.approx([100] * 5)
        tell(
            study, "a,b,c,Cost (EUR),Time (h),Heat (W)\n" + "".join(f"{a},{b},{c},{a},{b},{a}\n" for a, b, c in points)
        )
    result = shown(study)
    assert len(result["fun"]) > 1 and np.array(result["x"])[:, :2].tolist() == result["fun"]
    assert max(cost for cost, _ in result["fun"]) <= 60
    study.edit("problem.toml", "a + b", "2 * a + b")
    study.run("ask", "problem.toml", "--journal", "j", code=2)
    assert "other coefficients" in study.err


@pytest.mark.parametrize("formula", ["tmp", "__import__('os')", "temp <= 3", "temp +", "2", "temp / 0"])
def test_a_formula_that_is_no_constraint_is_refused(study, formula):
    study.write("problem.toml", f'{YIELD}[[constraints]]\nformula = "{formula}"\nmax = 50\n')
    study.run("ask", "problem.toml", "--journal", "j", code=2)
    assert "line 7" in study.err and formula in study.err


def test_a_formula_holds_when_solving_too(study):
    objective = '[objective]\ncommand = ["echo", "{temp}"]\nmaximize = true\n'
    rule = '[[constraints]]\nformula = "(temp - 10) / 2"\nmax = 20\n'
    study.write("problem.toml", f"[variables]\ntemp = [20, 90]\n{objective}{rule}")
    assert study.solve("--max-trials", 15)["fun"] == pytest.approx(50)
    assert "(temp - 10) / 2 = 22.5; at most 20.0: violated by 2.5" in study.run("check", "problem.toml")


def test_a_fit_by_csv(study):
    study.write("problem.toml", "[variables]\nk = [0, 5]\n[objective]\nresiduals = true\n")
    for _ in range(8):
        k = float(ask(study)[0]["k"])
        tell(study, f"k,residuals[0],residuals[1]\n{k},{k - 1},{k - 3}\n")
    assert shown(study)["x"] == pytest.approx([2], abs=1e-3) and shown(study)["fun"] == pytest.approx(2)


def test_an_empty_cell_names_its_row_and_a_missing_column_the_headings(study):
    study.write("problem.toml", YIELD + '[[constraints]]\nname = "heat"\nmax = 1\n')
    ask(study)
    tell(study, "temp,yield,heat\n40,8,0\n50,9,\n", code=2)
    assert "line 3: its 'heat' is empty" in study.err
    tell(study, "temp,yield,warmth\n40,8,0\n", code=2)
    assert "no column 'heat'" in study.err and "'warmth'" in study.err


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_workbooks_zeros_count_only_if_they_were_calculated(lab, is_calculated):
    book = openpyxl.Workbook()
    book.active.append(["temp", "yield"])
    book.active.append([40, "=A2-40"])
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("r.xlsx", "w") as saved:
        for name in plain.namelist():
            text = (
                plain.read(name)
                .replace(b"<v></v>", b"<v>0</v>")
                .replace(b"<v />", b"<v>0</v>")
                .replace(b"<v/>", b"<v>0</v>")
            )
            saved.writestr(name, text.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else text)
    lab.run("tell", "j", "r.xlsx", code=0 if is_calculated else 2)
    assert is_calculated or "row 2: yield is a formula that has not been calculated" in lab.err


def test_absurd_counts_are_refused_at_once(lab):
    lab.run("ask", "problem.toml", "--journal", "j", "--count", 10**10, code=2)
    assert "at most 100,000" in lab.err
    for keywords in ({"constraints": 10**9}, {"objectives": 10**9}, {"constraints": -1}, {"constraints": 1.5}):
        with pytest.raises(InputError, match="must be a count from"):
            Optimizer([(0, 1)], **keywords)


def test_a_result_that_does_not_fit_is_refused_and_leaves_no_trace():
    lab = Optimizer([(0, 1)], objectives=2, constraints=[{"key": "heat", "max": 1}])
    lab.tell([0.1], {"objective": [1, 2], "heat": 0})
    for value in ({"objective": [1, 2]}, {"objectiv": [1, 2], "heat": 0}, [1, 2], {"objective": 1, "heat": 0}):
        with pytest.raises(InputError):
            lab.tell([0.5], value)
    with pytest.raises(InputError, match="length must not change"):
        lab.tell([0.5], {"objective": [1, 2], "heat": [0, 0]})
    lab.tell([0.2], [0, 3], [0.5])
    lab.tell([0.3], {"heat": 2})
    lab.tell([0.4], None)
    result = lab.result()
    assert (result.ntrials, result.nfailed, result.fun.tolist()) == (4, 1, [[0, 3], [1, 2]])
    with pytest.raises(InputError, match="runs none"):
        Optimizer([(0, 1)], constraints=[sum])
    with pytest.raises(InputError, match="no point within the bounds"):
        Optimizer([(0, 1)], constraints=LinearConstraint([1], 2, 3))


def test_a_labs_journal_is_reported_with_its_replicates_and_failures(lab):
    tell(lab, REPLICATES + "55,\n")
    lab.run("report", "j", "run.html")
    page = (lab.folder / "run.html").read_text("utf-8")
    assert "yield = 75" in page and "temp = 55" in page
