"""NIST's 27 nonlinear regression sets, from both starts: the parameters to four digits, the standard errors to 2%.

Usage: nist.py FOLDER [SET ...]. FOLDER has NIST's .dat files, as NIST_STRD in lmfit's source distribution does.
Tight bounds hold both starts and the answer, and reach beyond them by half their spread or half the answer's size,
whichever is more. Wide bounds are 1,000 times as wide about the same middle. A run has 300 (N + 1) trials.
"""

import re
import sys
import warnings
from pathlib import Path

import numpy as np

import rayindex
from rayindex.problem.formula import NoValue, evaluate, parse


def load(path):
    """The residuals; for each parameter its two starts, its certified value and its error; and the least sum."""
    text = path.read_text()
    left, right = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.DOTALL | re.MULTILINE).groups()
    formula = parse(f"{right} - {left}".replace("[", "(").replace("]", ")").replace("arctan", "atan"))
    table = np.array([line.split()[2:] for line in re.findall(r"^\s*b\d+ = .*", text, re.MULTILINE)], float)
    titles, *rows = text[text.rindex("Data:") + 5 :].strip().splitlines()
    data = dict(zip(titles.split(), np.loadtxt(rows).T, strict=True))

    def residuals(b):
        try:
            return evaluate(formula, data | {f"b{number}": each for number, each in enumerate(b, 1)})
        except NoValue:
            return np.nan

    return residuals, table, float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])


def bounds_of(table, factor):
    low, high = table[:, :3].min(axis=1), table[:, :3].max(axis=1)
    half = factor * (high - low + np.maximum(high - low, abs(table[:, 2]))) / 2
    return np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])


def miss(path, start, factor):
    residuals, table, least = load(path)
    budget = 300 * (len(table) + 1)
    found = rayindex.least_squares(residuals, bounds_of(table, factor), x0=table[:, start], max_trials=budget)
    value, error = abs(found.x / table[:, 2] - 1).max(), abs(found.standard_errors / table[:, 3] - 1).max()
    if value <= 1e-4 and error <= 0.02:
        return ""
    return f"parameters off by {value:.1e}, errors by {error:.1%}, sum {found.fun / least - 1:+.1e}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    paths = [each for each in sorted(Path(sys.argv[1]).glob("*.dat")) if each.stem in sys.argv[2:] or not sys.argv[2:]]
    if not paths:
        sys.exit(f"{sys.argv[1]} has none of the .dat files that were asked for")
    for name, factor in (("tight", 1), ("wide", 1000)):
        misses = {f"{path.stem}, start {start + 1}": miss(path, start, factor) for path in paths for start in (0, 1)}
        print(f"{name} bounds: {sum(not each for each in misses.values())} of {len(misses)} runs agree")
        print(*(f"  {run}: {text}\n" for run, text in misses.items() if text), sep="", end="", flush=True)
