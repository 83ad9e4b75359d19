"""Which tests are skipped on Windows, and why. `make test-windows` lists them at its end."""

import fnmatch
import os
from collections import Counter, defaultdict

import pytest

from rayindex.system import system

NO_RAY = "Ray does not start under Wine"
NO_SHELL = "it runs sh or another POSIX program"
POSIX_PROGRAMS = ("sh", "bash", "awk", "cat", "cp", "echo", "env", "false", "printf", "sleep", "true")
# For each reason, patterns of the tests' names.
SKIPPED = {
    NO_RAY: ["actors/*"],
    "a queue needs a POSIX system": ["files/test_queue.py*"],
    NO_SHELL: [
        "*test_the_files_travel_with_the_problem*",
        "*test_a_shell_script_gets_the_line_ends*",
        "*test_cases_seeds_and_a_program_that_is_not_on_this_machine*",
    ],
    "it is about another system": ["*test_a_pool_that_outlives_the_run*", "*test_on_macos*", "*test_under_wsl*"],
    "Wine makes no symbolic links": ["*test_a_link_and_the_mode_stay*"],
    "Windows allows no control character in a file's name": ["*test_only_text_is_shown_and_it_is_harmless*"],
}


def pytest_collection_modifyitems(items):
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        reasons = [why for why, patterns in SKIPPED.items() if any(fnmatch.fnmatch(name, each) for each in patterns)]
        if "shared_ray" in item.fixturenames:
            reasons.append(NO_RAY)
        if reasons:
            item.add_marker(pytest.mark.skip(reason=reasons[0]))


@pytest.fixture(autouse=True, scope="session")
def skip_where_a_posix_program_is_missing():
    find = system.find_program

    def find_or_skip(name, path):
        if (found := find(name, path)) is None and os.path.basename(name) in POSIX_PROGRAMS:
            pytest.skip(NO_SHELL)
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(system, "find_program", find_or_skip)
        yield


def pytest_terminal_summary(terminalreporter):
    by_reason = defaultdict(Counter)
    for report in terminalreporter.stats.get("skipped", []):
        by_reason[report.longrepr[2].removeprefix("Skipped: ")][report.nodeid.partition("[")[0].partition("@")[0]] += 1
    terminalreporter.section("what was skipped, and why")
    for reason, tests in sorted(by_reason.items()):
        terminalreporter.line(f"{reason}: {tests.total()}", bold=True)
        for name, count in sorted(tests.items()):
            terminalreporter.line(f"    {name}" + (f" ({count})" if count > 1 else ""))
