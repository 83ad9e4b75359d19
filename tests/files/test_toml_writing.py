import os
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rayindex import InputError
from rayindex.files.problem_file.toml_writing import as_toml, replace_table

TABLE = {
    "base": "empty",
    "stages": [{"use": "index"}, {"use": "descent", "after": "index", "options": {"a b": [1, 2.5]}}],
}
HEAD = '# 1 größe\nname = """\n[strategy]\nx"""  # 2\n'
TAIL = "\n# 3 about the solver\n[solver]\nx0 = [\n  [1],  # 4\n]\n"
FORMS = {
    "none": HEAD + TAIL,
    "tables": HEAD
    + "# 5\n[Strategy] # 6\nwithout = [ # 7\n 'jump', # 8\n]\n\n"
    + "[[Strategy.stages]]\n# 9\nuse = 'descent' # 10\n[[Strategy.stages]]\nuse = 'cmaes' # 11\n"
    + TAIL,
    "inline": HEAD + "strategy = { without = ['jump'] } # 5\n" + TAIL,
    "dotted": HEAD + "strategy.base = 'auto' # 5\nstrategy.without = 'jump'\n" + TAIL,
    "nested": HEAD
    + "[[strategy.stages]] # 5\nuse = 'descent'\noptions.a = '#0' # 6\n# 7\n[[strategy.stages]]\nuse = 'index'\n"
    + "[strategy.stages.options] # 8\nb = [\n  [1] # 9\n]\n"
    + TAIL,
    "apart": HEAD + "[strategy]\n" + TAIL + "[[strategy.edges]] # 5\nafter = 'a'\nstage = 'b'",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")],
)
def test_every_comment_and_all_else_stays(tmp_path, form, encoding, ending):
    (file := tmp_path / "problem.toml").write_bytes(FORMS[form].replace("\n", ending).encode(encoding))
    replace_table(file, "strategy", TABLE, lambda: None)
    raw = (once := file.read_bytes()).decode(encoding)
    assert set(re.findall(r"\r\n|\r|\n", raw)) == {ending}
    text = raw.replace(ending, "\n")
    assert sorted(re.findall(r"# \d+", text)) == sorted(re.findall(r"# \d+", FORMS[form]))
    assert (
        text.startswith(HEAD)
        and TAIL in text
        and tomllib.loads(text) == tomllib.loads(HEAD + TAIL) | {"strategy": TABLE}
    )
    assert form != "tables" or '# 9\nuse = "descent"  # 10\n' in text
    replace_table(file, "strategy", TABLE, lambda: None)
    assert file.read_bytes().decode(encoding).split() == once.decode(encoding).split()


def test_an_array_of_tables_stays_apart_where_it_was_written_so(tmp_path):
    others = "[[constraints]]\nkey='a'\n\n[solver]\r\nseed = 0x1\n", "\n[[constraints]]\nkey   = 'b'  # last\n"
    (file := tmp_path / "problem.toml").write_bytes("[strategy]\nbase = 'auto'\n".join(others).encode())
    replace_table(file, "strategy", {"base": "empty"}, lambda: None)
    assert file.read_bytes().decode() == '[strategy]\nbase = "empty"\n'.join(others)


@pytest.mark.parametrize("value", [1e-7, -3, True, "a\x1b\n", [], {}, [{"a b": [1, {"c": 2.5}]}, {"d": "#"}]])
def test_a_value_is_one_line(value):
    assert "\n" not in as_toml(value) and tomllib.loads(f"v = {as_toml(value)}") == {"v": value}


@given(st.dictionaries(st.text(), st.one_of(st.text(), st.floats(allow_nan=False), st.booleans()), min_size=1))
def test_any_text_stays_one_value(tmp_path_factory, options):
    (file := tmp_path_factory.mktemp("toml") / "problem.toml").write_bytes(HEAD.encode())
    replace_table(file, "strategy", table := {"stages": [{"use": "index", "options": options}]}, lambda: None)
    assert tomllib.loads(file.read_bytes().decode()) == tomllib.loads(HEAD) | {"strategy": table}


def test_a_link_and_the_mode_stay_and_a_refusal_leaves_nothing_behind(tmp_path):
    (file := tmp_path / "real.toml").write_text(HEAD)
    file.chmod(0o640)
    (link := tmp_path / "problem.toml").symlink_to(file)

    def refuse():
        raise InputError("changed")

    with pytest.raises(InputError):
        replace_table(link, "strategy", TABLE, refuse)
    assert file.read_text() == HEAD and len(os.listdir(tmp_path)) == 2
    replace_table(link, "strategy", TABLE, lambda: None)
    assert link.is_symlink() and "descent" in file.read_text() and file.stat().st_mode & 0o777 == 0o640
