"""The program's own files in a failed `rayindex check`."""

import os

import pytest
from study import shell

from rayindex.cli.logs import log_lines

SCRIPT = "seq 40 > case/run.rpt; echo 'ERROR 209: no node J9' >> case/run.rpt; seq 100 140 >> case/run.rpt; "


@pytest.mark.parametrize(("ending", "code"), [("exit 1", 1), ("echo other = 1", 1), ("echo flow = 1", 0)])
def test_a_failed_check_shows_what_the_program_wrote(study, ending, code):
    for name in ("case/run.rpt", "case/old.log", "notes.log"):
        study.write(name, "ERROR of another day\n")
    study.write("deck", "{x}\n")
    keys = 'files = ["case", "notes.log"]\ntemplates = ["deck"]\nkey = "flow"'
    study.write("problem.toml", f"[variables]\nx = [1, 2]\n[objective]\ncommand = {shell(SCRIPT + ending)}\n{keys}\n")
    logs = study.run("check", "problem.toml", code=code).partition("files that sh -c wrote\n")[2].partition("---")[0]
    right = "case/run.rpt: ... 41: ERROR 209: no node J9 42: 100 43: 101 ... 78: 136 79: 137 80: 138 81: 139 82: 140"
    assert " ".join(logs.split()) == (right if code else "")


def test_only_text_is_shown_and_it_is_harmless(tmp_path):
    (tmp_path / "a\x1b.log").write_bytes(b"\x1b[2Jerror \xff\x07\n")
    (tmp_path / "wide.txt").write_text("Fatal: größe\r\n", "utf-16")
    (tmp_path / "results.out").write_bytes(b"error" + bytes(range(256)) * 9)
    (tmp_path / "zeros.out").write_bytes(bytes(999))
    (tmp_path / "empty.log").touch()
    (tmp_path / "link.log").symlink_to("wide.txt")
    os.mkfifo(tmp_path / "pipe.log")
    lines = [line.strip() for line in log_lines(tmp_path, [])]
    assert lines == ["wide.txt:", "1: Fatal: größe", r"a\x1b.log:", "1: \\x1b[2Jerror \ufffd\\x07"]


def test_many_files_and_a_huge_one(tmp_path):
    for number in range(50):
        (tmp_path / f"field{number}.csv").write_text("1,2\n")
    with (tmp_path / "z.log").open("wb") as file:
        file.write(b"0 errors\n" + b"error = 1e-3\n" * 400 + b"*ERROR early\n" + b"error = 1e-3\n" * 400)
        file.seek(2**32)  # a hole, which takes no room
        file.write(b"\n" + b"x" * 9999 + b" Fatal error: late\nend\n")
    lines = list(log_lines(tmp_path, []))
    text = "\n".join(lines)
    assert lines[0] == "z.log:" and "402: *ERROR early" in text and "-1: end" in text and "Fatal error: late" in text
    assert "0 errors" not in text and "46 more" in lines[-1] and len(text) < 5000
