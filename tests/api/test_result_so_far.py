"""A result that is built while the run's own thread adds trials."""

import itertools

import pytest

import rayindex
from rayindex.api.driving import drive, open_run
from rayindex.problem.status import Status
from rayindex.results.builder import ResultBuilder


@pytest.mark.parametrize("count", [3, 10, 30])
def test_it_is_of_one_moment(count, monkeypatch):
    observer = open_run([rayindex.problems.get("camel")], {"max_trials": 200}, "single")
    values, ledger = drive(observer).trials.fun, observer.ledger
    whole = ledger.all()
    first = whole._replace(rows=whole.rows[:count], points=whole.points[:count])
    # All the later trials come just after the first look.
    monkeypatch.setattr(ledger, "all", itertools.chain([first], itertools.repeat(whole)).__next__)
    result = ResultBuilder(observer.plan.tasks[0], ledger, 0).build(Status.RUNNING)
    assert result.ntrials == sum(each["trials"] for each in result.stages.values()) == count
    assert result.fun == result.minima[0].fun == values[:count].min()
