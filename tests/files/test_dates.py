"""Dates and times in a fit's measurements, and in the simulator's table."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rayindex import InputError
from rayindex.files.printed.measurements import Compared, Comparison, read_measured
from rayindex.files.printed.readings import Texts
from rayindex.files.tables.dates import BadDate, read_moments

START = datetime.datetime(2024, 2, 28, 22)
FORMATS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M",
    "%d %B %Y %H:%M",
    "%b-%d-%Y %H:%M:%S",
]


def at(hours, form):
    return (START + datetime.timedelta(hours=hours)).strftime(form)


def measurements(form, head="time,level", delimiter=","):
    """They lie 0.5 below the simulator's line, between its rows."""
    return head + "\n" + "".join(f"{at(hours, form)}{delimiter}{2 * hours - 0.5}\n" for hours in (0.5, 14.5, 30.5))


def simulation(form, head="time,level", delimiter=","):
    rows = "".join(f"{at(hours, form)}{delimiter}{2.0 * hours:.3f}\n" for hours in range(0, 40, 3))
    return f"Run on 01/02/2023 at 10:15\n\n{head}\n{rows}"


def residuals(folder, measured, printed, **keys):
    if measured is not None:
        (folder / "data.csv").write_text(measured)
    stated = Compared(**{"data": "data.csv", "column": "level", "time": "time"} | keys)
    return Comparison((read_measured(stated, folder),)).take(Texts(printed, folder))["residuals"]


@pytest.mark.parametrize("form", FORMATS)
def test_either_side_may_write_them_in_any_way(tmp_path, form):
    for measured, printed in [
        (measurements(form), simulation(FORMATS[0])),
        (measurements(FORMATS[0]), simulation(form)),
        (measurements(FORMATS[0]), simulation(form, f"{'time':{len(at(0, form)) + 4}}level", "    ")),
    ]:
        assert residuals(tmp_path, measured, printed) == pytest.approx([0.5] * 3)


@pytest.mark.parametrize("time", ["Date", "Time"])
def test_the_date_and_the_time_may_be_columns_of_their_own(tmp_path, time):
    measured = measurements("%d.%m.%Y;%H:%M", "Date;Time;level", ";")
    for printed in (
        simulation("%m/%d/%Y,%H:%M:%S", "Date,Time,level"),
        simulation("  %m/%d/%Y %H:%M:%S", "  Date       Time        level", "    "),
    ):
        assert residuals(tmp_path, measured, printed, time=time) == pytest.approx([0.5] * 3)
        keys = {"time": 1, "column": 3, "data_time": time, "data_column": "level", "after": "Date"}
        assert residuals(tmp_path, measured, printed, **keys) == pytest.approx([0.5] * 3)


def test_a_workbooks_own_dates(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (
        ["time", "level"],
        [START + datetime.timedelta(hours=1), 1.5],
        [START + datetime.timedelta(hours=2), 3.5],
    ):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert residuals(tmp_path, None, simulation(FORMATS[1]), data="data.xlsx") == pytest.approx([0.5] * 2)


def test_numbers_beside_dates_need_their_start_and_unit(tmp_path):
    seconds = "time level\n" + "".join(f"{3600 * hours} {2 * hours}\n" for hours in range(40))
    elapsed = "time    level\n" + "".join(f"{hours:02}:00   {2.0 * hours}\n" for hours in range(40))
    for measured, printed, keys in [
        (measurements(FORMATS[0]), seconds, {"start": START, "time_unit": "s"}),
        ("time,level\n30,0.5\n90,2.5\n", simulation(FORMATS[0]), {"start": "2024-02-28 22:00", "time_unit": "min"}),
        (measurements(FORMATS[0]), elapsed, {"start": START}),
    ]:
        assert residuals(tmp_path, measured, printed, **keys) == pytest.approx(0.5)
        with pytest.raises(InputError, match="start"):
            residuals(tmp_path, measured, printed)
    assert residuals(tmp_path, "time,level\n0:30:00,0.5\n", seconds, time_unit="s") == pytest.approx([0.5])


def test_day_and_month_are_not_guessed(tmp_path):
    measured, printed = "time,level\n02/03/2024,1\n03/03/2024,1\n", "time,level\n03/01/2024,0\n03/05/2024,8\n"
    with pytest.raises(
        InputError, match=r"line 2: in '02/03/2024', day and month are ambiguous; give data_dates = \"day"
    ):
        residuals(tmp_path, measured, printed)
    with pytest.raises(InputError, match=r'give dates = "day first" or dates = "month first"'):
        residuals(tmp_path, measured, printed, data_dates="day first")
    assert residuals(tmp_path, measured, printed, data_dates="Day-First", dates="month first") == pytest.approx([1, 3])
    with pytest.raises(
        InputError, match=r"from 2024-03-01 00:00:00 to 2024-03-05 00:00:00, but in data\.csv from 2024-02-03"
    ):
        residuals(tmp_path, measured, printed, data_dates="month first", dates="month first")


def test_time_zones_count_and_must_be_on_both_sides(tmp_path):
    measured = "time,level\n2024-02-29T00:00+01:00,1.5\n"
    assert residuals(tmp_path, measured, simulation("%Y-%m-%dT%H:%M:%SZ")) == pytest.approx([0.5])
    with pytest.raises(InputError, match="has a time zone"):
        residuals(tmp_path, measured, simulation(FORMATS[0]))


@pytest.mark.parametrize(
    "texts", [["2024-02-30"], ["13/01/2024", "01/13/2024"], ["2024-01-01 25:00"], ["2024-01-01", "10:00"], ["1:00", ""]]
)
def test_what_is_no_column_of_dates(texts):
    with pytest.raises(BadDate):
        read_moments(texts, None, "dates")


@given(
    st.lists(st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2068, 1, 1)), min_size=1),
    st.sampled_from(FORMATS),
)
def test_a_date_is_read_as_python_reads_it_or_called_ambiguous(moments, form):
    texts = [each.strftime(form) for each in moments]
    expected = [
        (datetime.datetime.strptime(each, form) - datetime.datetime(1970, 1, 1)).total_seconds() for each in texts
    ]
    try:
        assert np.allclose(read_moments(texts, None, "dates").seconds, expected, rtol=0, atol=1e-3)
    except BadDate as error:
        assert "ambiguous" in str(error) and all(each.day <= 12 for each in moments) and form in FORMATS[3:5]


def test_a_fit_on_dates_from_the_file_to_the_report(study):
    study.write("data.csv", measurements("%d.%m.%Y %H:%M"))
    study.write("deck.txt", "time,level\n2024-02-28 22:00,{low}\n2024-03-01 14:00,{high}\n")
    study.write(
        "problem.toml",
        '[variables]\nlow = [-5, 5]\nhigh = [0, 99]\n[objective]\ncommand = ["cat", "deck.txt"]\n'
        'templates = ["deck.txt"]\nfit = { data = "data.csv", time = "time", column = "level" }\n',
    )
    assert study.solve("--max-trials", 20, "--journal", "j")["x"] == pytest.approx([-0.5, 79.5], abs=1e-3)
    study.run("report", "j", "report.html")
    assert "time [h since 2024-02-28 22:30:00]" in Path("report.html").read_text("utf-8")
