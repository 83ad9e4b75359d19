"""What a newcomer meets in `help`, in an editor, in a notebook and on printing."""

import importlib.metadata
import inspect
import pydoc

import pytest

import rayindex
from rayindex.api.keywords import SingleKeywords
from rayindex.problem.options import OPTIONS

SPACE = {"width": (1, 5), "kind": {"choices": ["cast", "rolled"]}}


def cost(width, kind):
    return {"objective": width + (kind == "cast"), "sag": 4 / width}


@pytest.fixture(scope="module")
def result():
    return rayindex.minimize(cost, SPACE, constraints={"key": "sag", "max": 2}, max_trials=40)


@pytest.mark.parametrize("name", ["solve", "minimize_many", "pareto", "start", "least_squares"])
def test_help_spells_the_keywords_out(name):
    heading = pydoc.plain(pydoc.render_doc(getattr(rayindex, name))).splitlines()[2]
    assert "workers=1" in heading and "max_trials=None" in heading and "**" not in heading


def test_minimize_documents_every_keyword_option_and_field(result):
    keywords = list(inspect.signature(rayindex.minimize).parameters)[2:]
    assert set(keywords) == set(SingleKeywords.__annotations__)
    options = [name for model in OPTIONS.values() for name in model.model_fields]
    words = set(rayindex.minimize.__doc__.replace(",", " ").replace(":", " ").replace(".", " ").split())
    assert not {*keywords, *options, *result, "InputError"} - words


def test_minimize_maximises():
    assert rayindex.minimize(lambda x: 3 - abs(x[0]), [(-1, 2)], maximize=True, target=2.99).fun >= 2.99


def test_the_types_and_the_version_are_exported(result):
    handle = rayindex.start([rayindex.Problem(sum, [(0, 1)])] * 2, max_trials=4)
    assert isinstance(handle, rayindex.Handle) and isinstance(handle.result(), rayindex.ResultSet)
    assert isinstance(result, rayindex.Result) and result.status == rayindex.Status.MAX_TRIALS
    assert rayindex.__version__ == importlib.metadata.version("rayindex")


def test_printing_shows_choices_by_name_near_the_top(result):
    lines = [line.strip() for line in str(result).splitlines()]
    assert lines[4].startswith("params: width: 2.0") and lines[5] == "kind: rolled"
    assert not any(line.startswith("x:") or "array(" in line for line in lines)


def test_a_notebook_gets_tables_and_a_data_frame(result):
    assert all(cell in result._repr_html_() for cell in ("<td>rolled</td>", "<td>at most 2</td>", "at its limit"))
    frame = result.to_dataframe()
    best = frame.loc[frame["fun"].idxmin()]
    assert len(frame) == 40 and (best["kind"], best["fun"], best["sag"]) == (
        "rolled",
        result.fun,
        result.outputs["sag"],
    )
    assert frame["stage"].tolist() == result.trials.stage.tolist()
    both = rayindex.minimize_many([rayindex.Problem(sum, [(0, 1)], name=name) for name in "ab"], max_trials=10)
    assert set(both.to_dataframe()["problem"]) == {"a", "b"} and "<td>a</td>" in both._repr_html_()


def test_min_and_max_on_a_variable_point_to_low_and_high():
    with pytest.raises(rayindex.InputError, match="variable 'x' has the unknown key 'min'; its bounds are 'low' and"):
        rayindex.minimize(sum, {"x": {"min": 0, "max": 1}})
