"""`and`, `or`, chains of comparisons and choices in a formula."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rayindex.problem.formula import NoValue, evaluate, parse

# Python's `and` and `or` give an operand, and a formula's give 1 or 0; so each comes as a pair of texts.
FORMS = {
    "({} and {})": "bool({} and {})",
    "({} or {})": "bool({} or {})",
    "({} and {} or {})": "bool({} and {} or {})",
    "({} or {} or {})": "bool({} or {} or {})",
} | {each: each for each in ("({} < {} <= {})", "({} if {} else {})", "(not {})", "({} - {})", "sqrt({})")}


def joined(form, *parts):
    return form.format(*(each[0] for each in parts)), FORMS[form].format(*(each[1] for each in parts))


TEXTS = st.recursive(
    st.sampled_from([(each, each) for each in ("a", "b", "0", "1", "sqrt(a)", "sqrt(b)", "missing")]),
    lambda inner: st.builds(joined, st.sampled_from(list(FORMS)), inner, inner, inner),
    max_leaves=9,
)
NUMBERS = st.sampled_from([-1.0, 0.0, 0.25, 4.0])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(TEXTS, st.lists(NUMBERS, min_size=1, max_size=3), NUMBERS)
def test_each_case_gives_what_python_does(texts, cases, b):
    values = {"a": np.squeeze(cases), "b": np.float64(b), "missing": NoValue("is missing")}
    try:
        right = [float(eval(texts[1], {"sqrt": math.sqrt, "a": a, "b": b})) for a in cases]
    except (ValueError, NameError):
        with pytest.raises(NoValue):
            evaluate(parse(texts[0]), values)
        return
    try:
        found = evaluate(parse(texts[0]), values)
    except NoValue:
        # One case may reach the name within a part that only the others need.
        assert len(cases) > 1 and "missing" in texts[0]
    else:
        assert np.broadcast_to(found, len(cases)).tolist() == pytest.approx(right)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("x < 0 or sqrt(load) > 1", [1, 1]),
        ("sum(x < 0 or load > 1)", 2),
        ("0 < load < sqrt(load) + 3", [0, 1]),
        ("load > 9 and missing", [0, 0]),
        ("missing if load > 9 else load", [-1, 4]),
        ("x > 0 and load[7]", 0),
        ("x or 5", 1),
    ],
)
def test_a_vector_keeps_its_length_wherever_it_stops(text, right):
    values = {"x": np.float64(-2), "load": np.array([-1.0, 4.0]), "missing": NoValue("is missing")}
    assert evaluate(parse(text), values).tolist() == right


@pytest.mark.parametrize("root", ["sqrt(x)", "root"])
def test_a_guarded_root(study, root):
    tables = f'[formulas]\nroot = "sqrt(x)"\n[objective]\nformula = "1 if x > 0 and {root} > 1 else 2"\n'
    study.write("problem.toml", f"[variables]\nx = [-2, -1]\n{tables}")
    assert study.solve("--max-trials", 2)["fun"] == 2
