"""rayindex solve, rayindex sample, and rayindex resume"""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

from rayindex.api.driving import run
from rayindex.api.sampling import run_sample
from rayindex.cli.main import INTERRUPTED
from rayindex.cli.specs import is_file, read_pairs, read_problems
from rayindex.files.problem_file.reader import read_problem_file
from rayindex.journal.origin import find_origin
from rayindex.journal.reader import read_journal
from rayindex.journal.stopping import on_stop_at_once
from rayindex.journal.writer import recorded_settings
from rayindex.problem.combinations import Feature, check_combines
from rayindex.problem.errors import ADVICE, InputError
from rayindex.problem.options import Options
from rayindex.problem.problem import Problem
from rayindex.problem.status import Status
from rayindex.problems import names
from rayindex.report.summary import as_json, as_text
from rayindex.runtime.plan import KINDS
from rayindex.system import system

FLAGS: Final = (
    *("workers", "engine", "method", "max_trials", "max_cost", "max_time", "target", "patience", "seed"),
    *("journal", "start_from", "trial_timeout", "points", "retries", "keep", "keep_in", "noisy"),
)
# A problem file's settings that are meant for its search, and not for a sample of it.
OF_THE_SEARCH: Final = ("x0", "method", "target", "patience", "max_trials", "max_cost", "max_time")


def solve(options: argparse.Namespace) -> int:
    return _solve(options.problem, {}, options)


def sample(options: argparse.Namespace) -> int:
    return _solve(
        [options.problem],
        {},
        options,
        {"count": options.count, "points": options.table, "around": options.around, "step": options.step},
    )


def resume(options: argparse.Namespace) -> int:
    journal = read_journal(Path(options.journal))
    specs = find_origin(journal.run, journal.path)
    if not specs:
        specs = [task.name for task in journal.tasks]
        if any(
            spec.partition(":")[0] not in names() or not task.optimum
            for spec, task in zip(specs, journal.tasks, strict=True)
        ):
            raise InputError(
                f"{journal.path} was written from Python, and holds no functions; make the same call again"
            )
    if journal.run.get("method", "auto") is None and not any(map(is_file, specs)) and not options.method:
        raise InputError(
            f"{journal.path} was written with a strategy from Python, and holds none of its functions; make the "
            "same call again, or go on with another --method"
        )
    return _solve(specs, recorded_settings(journal.run, journal.path), options)


def _solve(
    specs: list[str], recorded: dict[str, Any], options: argparse.Namespace, wanted: dict[str, Any] | None = None
) -> int:
    """`wanted` says which points a new sample is to have."""
    is_sample = wanted is not None or "sample" in recorded
    with _ending_as_on_ctrl_c(), _output_aside(options.json), contextlib.ExitStack() as stack:
        problems, from_files = _read(specs)
        if is_sample:
            from_files = _without_search(from_files)
        keywords: dict[str, Any] = {"progress": not options.quiet} | merged_settings(from_files, recorded, options)
        if keywords.get("journal"):
            stack.enter_context(on_stop_at_once(Path(keywords["journal"]), system.interrupt_self))
        kind = "many" if len(problems) > 1 else problems[0].kind
        if wanted is None:
            result = run(problems, keywords, kind, origin_of(specs))
        else:
            check_combines({Feature.SAMPLE, KINDS[kind]})
            result = run_sample(problems[0], wanted, keywords, origin_of(specs))
    _print_result(as_json(result) if options.json else as_text(result))
    results = result if isinstance(result, list) else [result]
    if results[0].status == Status.INTERRUPTED:
        print(_how_to_resume(keywords.get("journal")), file=sys.stderr if options.json else sys.stdout)
        return INTERRUPTED
    if is_sample:
        if not options.json and (journal := keywords.get("journal")):
            print(
                f"To search on from it: {system.for_shell(['rayindex', 'solve', specs[0], '--journal', str(journal)])}"
            )
        # A sample has done its work whether or not a point is feasible.
        return 0 if result.status < Status.INTERRUPTED and not result.trials.failed.all() else 1
    return 0 if all(each.success for each in results) else 1


def _without_search(settings: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in settings.items() if key not in OF_THE_SEARCH}
    options = settings.get("options", {})
    return kept | {"options": {key: value for key, value in options.items() if key in Options.model_fields}}


def _print_result(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        error.add_note(f"{ADVICE}here is the result:\n{text}")  # with no journal, it is nowhere else
        raise


def origin_of(specs: list[str]) -> list[str]:
    return [str(Path(spec).absolute()) if is_file(spec) else spec for spec in specs]


def merged_settings(
    from_files: dict[str, Any], recorded: dict[str, Any], options: argparse.Namespace
) -> dict[str, Any]:
    """Flags override the journal's last run, and that the files; but a file's tolerance is part of its problem."""
    flags = {name: value for name in FLAGS if (value := getattr(options, name, None)) is not None}
    layers = from_files, recorded, flags | {"options": read_pairs(options.option)}
    tolerance = {key: value for key, value in from_files.get("options", {}).items() if key == "equality_tolerance"}
    merged = [from_files.get("options", {}), recorded.get("options", {}), tolerance, layers[-1]["options"]]
    keywords = {key: value for each in layers for key, value in each.items()}
    return keywords | {"options": {key: value for each in merged for key, value in each.items()}}


def _read(specs: list[str]) -> tuple[list[Problem], dict[str, Any]]:
    problems: list[Problem] = []
    settings: dict[str, Any] = {}
    for spec in specs:
        if not is_file(spec):
            problems += read_problems(spec)
            continue
        stated = read_problem_file(Path(spec))
        problems.append(stated.problem)
        for key, value in stated.settings.items():
            if settings.setdefault(key, value) != value and key != "options":
                raise InputError(f"the problem files differ in the solver's {key!r}; a set has one solver")
    return problems, settings


def _how_to_resume(journal: str | Path | None) -> str:
    if journal is None:
        return "To be able to resume a run, start it with --journal PATH."
    return f"To go on: {system.for_shell(['rayindex', 'resume', os.path.abspath(journal)])}"


@contextlib.contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """On a scheduler's request to end, and on a closed terminal, unless `nohup` has said to go on."""
    with contextlib.ExitStack() as stack:
        for number in map(signal.Signals.__getitem__, system.ENDINGS):
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


@contextlib.contextmanager
def _output_aside(is_wanted: bool) -> Iterator[None]:
    """Send to standard error whatever the user's code, native code or Ray prints."""
    if not is_wanted:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
