"""Which tests are skipped on Windows, and why. `make test-windows` lists them at its end."""

import fnmatch
from collections import Counter, defaultdict

import pytest

NO_RAY = "Ray does not start under Wine"
# For each reason, patterns of the tests' names.
SKIPPED = {
    NO_RAY: ["actors/*"],
    "a queue needs a POSIX system": ["files/test_queue.py*"],
    "it is about another system": ["*test_a_pool_that_outlives_the_run*", "*test_on_macos*", "*test_under_wsl*"],
    "Windows has no signals": ["*test_a_failure_names_the_program_and_the_signal*"],
    "Windows reads no #! line": ["*test_the_files_travel_with_the_problem*", "*test_a_shell_script_gets*#!*"],
    "it must end a Linux sh, which no job object reaches": [
        "*test_exits_and_time_outs_are_failed_trials_whose_children_end*",
        "*test_cases_run_side_by_side_and_a_failure_ends_the_others*",
    ],
    "Wine does not say whose a socket is": ["*test_it_listens_on_loopback_alone*"],
    "Wine makes no symbolic links": ["*test_a_link_and_the_mode_stay*", "*large_inputs_are_linked*"],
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


def pytest_terminal_summary(terminalreporter):
    by_reason = defaultdict(Counter)
    for report in terminalreporter.stats.get("skipped", []):
        by_reason[report.longrepr[2].removeprefix("Skipped: ")][report.nodeid.partition("[")[0].partition("@")[0]] += 1
    terminalreporter.section("what was skipped, and why")
    for reason, tests in sorted(by_reason.items()):
        terminalreporter.line(f"{reason}: {tests.total()}", bold=True)
        for name, count in sorted(tests.items()):
            terminalreporter.line(f"    {name}" + (f" ({count})" if count > 1 else ""))
