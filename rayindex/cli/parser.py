"""The commands and their flags. Nothing heavy is imported here, so --help is instant."""

import argparse
import difflib
import re
from collections.abc import Callable
from typing import Any, Final, NoReturn

from rayindex import __version__

EARLIER: Final = "evaluations that you already have: a journal, CSV or .xlsx"


class _Parser(argparse.ArgumentParser):
    """Says what a misspelt flag or command may have meant."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        for word in unknown:
            name = "--" + word.partition("=")[0].lstrip("-")
            if word.startswith("-") and (close := _closest(name, re.findall(r"--[\w-]+", self.format_usage()))):
                self.error(f"unknown flag {word}{close}")
        return options, unknown

    def error(self, message: str) -> NoReturn:
        if found := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message += _closest(found[1], re.findall(r"[\w-]+", found[2]))
        super().error(message)


def _closest(word: str, known: list[str]) -> str:
    return "".join(f"; did you mean {each}?" for each in difflib.get_close_matches(word.lower(), known, 1))


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rayindex", description="Global optimisation of expensive black-box functions under constraints."
    )
    parser.add_argument("--version", action="version", version=f"rayindex {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(handler=(module, name))
        return added

    init = command("init", "init", "write a commented problem file")
    init.add_argument("path", nargs="?", default="problem.toml", metavar="PATH")

    solve = command("solve", "solve", "solve a problem, or several on one budget")
    solve.add_argument("problem", nargs="+", metavar="PROBLEM", help="a problem file, or as in gkls:dim=3,number=7")
    solve.add_argument("--journal", metavar="PATH", help="keep every trial here; the same command again resumes")
    _add_run_flags(solve)

    sample = command("sample", "solve", "run points that are fixed beforehand, in place of a search")
    sample.add_argument("problem", metavar="PROBLEM", help="a problem file, or as in gkls:dim=3,number=7")
    sample.add_argument("--count", type=int, metavar="K", help="so many that fill the box; or of each variable, around")
    sample.add_argument("--points", dest="table", metavar="FILE", help="your own, as CSV or .xlsx")
    sample.add_argument("--around", metavar="JOURNAL", help="vary its answer, one variable at a time")
    sample.add_argument("--step", type=float, metavar="SHARE", help="of a variable's range, around; by default 0.05")
    sample.add_argument("--journal", metavar="PATH", help="keep every trial here; solve can go on from it")
    _add_evaluation_flags(sample)

    resume = command("resume", "solve", "go on with a run from its journal")
    resume.add_argument("journal", metavar="JOURNAL")
    _add_run_flags(resume)

    check = command("check", "check", "run one point of a problem file, and show its input, command and output")
    check.add_argument("problem", metavar="FILE")
    check.add_argument("--at", action="append", default=[], metavar="NAME=VALUE", help="by default x0, or the middle")
    check.add_argument(
        "--find",
        action="append",
        default=[],
        metavar="NUMBER",
        help="print the entry that reads a number you have seen",
    )

    ask = command("ask", "ask_tell", "print points to evaluate elsewhere, as CSV")
    ask.add_argument("problem", metavar="PROBLEM", help="a problem file, which needs only [variables]")
    ask.add_argument("--journal", metavar="PATH", help="holds the search between calls")
    ask.add_argument("--count", type=_positive(int), default=1, metavar="K", help="how many points")
    ask.add_argument("--outstanding", action="store_true", help="print again those not yet told, and no new ones")
    ask.add_argument("--folders", metavar="FOLDER", help="write a folder of filled-in inputs for each point into it")
    ask.add_argument(
        "--fix", action="append", default=[], metavar="NAME=VALUE", help="a value that you cannot set; repeatable"
    )
    ask.add_argument("--start-from", metavar="FILE", help=EARLIER)
    ask.add_argument("--method", help="auto, index, bisection or diagonal")
    ask.add_argument("--noisy", action="store_true", default=None, help="values scatter; find the best mean")
    ask.add_argument("--seed", type=int)
    _add_option_flag(ask)

    tell = command("tell", "ask_tell", "add results to a journal")
    tell.add_argument("journal", metavar="JOURNAL")
    tell.add_argument("results", nargs="?", metavar="FILE", help="CSV or .xlsx, with columns as for --start-from")
    tell.add_argument("--folders", metavar="FOLDER", help="in place of a file: read those of ask's that have been run")
    tell.add_argument("--cancel", action="store_true", help="these points will not be evaluated")
    tell.add_argument("--replace", action="store_true", help="these rows correct all that was told at their points")

    show = command("show", "show", "print the result that a journal holds")
    show.add_argument("journal", metavar="JOURNAL")
    show.add_argument("--json", action="store_true", help="print it as JSON")

    monitor = command("monitor", "show", "watch a run")
    monitor.add_argument("run", metavar="RUN", help="a journal, or the name of a run on the cluster")

    export = command("export", "show", "write a journal's trials as CSV, .xlsx or JSON")
    _add_journal_and_output(export, "by default, standard output")
    export.add_argument("--format", choices=["csv", "json", "xlsx"], help="by default, from the file's name, or csv")
    export.add_argument(
        "--designs", action="store_true", help="a row for each design, best first, with its evidence and verdicts"
    )
    export.add_argument("--front", action="store_true", help="only the designs of the Pareto front")
    export.add_argument("--brief", action="store_true", help="each value once, without fun0, g0 and the like")

    _add_journal_and_output(command("plot", "show", "draw a journal's trials"), "by default, a PNG beside it")

    _add_journal_and_output(command("report", "show", "write a run up as one HTML file"), "by default, beside it")

    dashboard = command("dashboard", "dashboard", "watch a run, explore its designs and edit its strategy in a browser")
    dashboard.add_argument("file", metavar="FILE", help="a problem file or a journal")
    dashboard.add_argument("--journal", metavar="PATH", help="of a problem file; by default its own, or one beside it")
    dashboard.add_argument("--no-browser", action="store_true", help="only print the address")
    dashboard.add_argument("--port", type=int, default=0, help="by default a free one")
    dashboard.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="to listen on; by default loopback")
    dashboard.add_argument("--public-url", metavar="URL", help="behind a proxy: its origin and base path for the page")

    predict = command("predict", "predict", "predict the outputs from a journal, or show which variables matter")
    predict.add_argument("journal", metavar="JOURNAL")
    predict.add_argument("points", nargs="?", metavar="POINTS", help="CSV or .xlsx; without it, the model is described")
    predict.add_argument("--output", action="append", metavar="NAME", help="only this output; repeatable")

    strategy = command("strategy", "strategy", "check and draw a search's graph of stages")
    strategy.add_argument("file", nargs="?", metavar="FILE", help="a problem file; by default, all of auto's stages")
    strategy.add_argument("--mermaid", action="store_true", help="print it as a Mermaid flowchart")

    command("problems", "problems", "list the registered problems and their parameters")

    bench = command("bench", "bench", "compare solvers by their trials to the solution on a class")
    _add_measuring_flags(bench)
    bench.add_argument("--solvers", metavar="A,B", help="methods and other solvers; by default all that can run")
    bench.add_argument("--workers", type=int, default=1, metavar="M", help="simulated peers for our methods")
    bench.add_argument("--scores", action="store_true", help="give the share of the targets reached, as for bbob")
    bench.add_argument("--digits", type=_positive(int), metavar="D", help="score with values rounded to so many")

    scale = command("scale", "bench", "measure speed-up and efficiency at several numbers of peers")
    _add_measuring_flags(scale)
    scale.add_argument("--workers", type=_counts, default=[1, 2, 4, 8], metavar="M,M", help="by default 1,2,4,8")
    scale.add_argument("--engine", choices=["local", "ray"], default="local", help="local is a simulation")
    scale.add_argument("--method", default="auto")
    scale.add_argument(
        "--evaluation-time",
        type=_positive(float),
        metavar="SECONDS",
        help="1 if simulated; on Ray, added to a trial",
    )
    scale.add_argument("--latency", type=_positive(float), default=0.001, metavar="SECONDS", help="if simulated")
    scale.add_argument("--sigma", type=_positive(float), default=0.0, help="if simulated, of log-normal times")
    scale.add_argument(
        "--rounds", type=_positive(int), metavar="R", help="simulate so many, and score each; 150 for bbob"
    )
    scale.add_argument("--busy", action="store_true", help="on Ray, spend the added time computing, not asleep")
    scale.add_argument("--whole-budget", action="store_true", help="do not stop at the solution")
    return parser


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", help="auto, index, bisection or diagonal")
    parser.add_argument("--target", type=float, metavar="VALUE", help="stop at a feasible value this good")
    parser.add_argument("--patience", type=int, metavar="K", help="stop after so many trials with no gain that matters")
    parser.add_argument("--points", type=int, metavar="COUNT", help="thin a Pareto front to so many")
    _add_evaluation_flags(parser)


def _add_evaluation_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="M", help="how many peers search at once")
    parser.add_argument("--engine", choices=["auto", "local", "ray"], help="where the peers run")
    parser.add_argument("--max-trials", type=int, metavar="K", help="over all peers, and the journal's too")
    parser.add_argument("--max-cost", type=float, metavar="COST", help="the same for the cost, with [fidelity]")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="start no trial after this")
    parser.add_argument("--trial-timeout", type=float, metavar="SECONDS", help="a slower trial fails")
    parser.add_argument("--start-from", metavar="FILE", help=EARLIER)
    parser.add_argument("--retries", type=int, metavar="K", help="evaluate a trial that fails so many more times")
    parser.add_argument(
        "--keep", metavar="WHICH", help="keep the folders of commands: best, failed, best,failed or all"
    )
    parser.add_argument("--keep-in", metavar="FOLDER", help="by default runs, or JOURNAL-runs")
    parser.add_argument("--noisy", action="store_true", default=None, help="values scatter; find the best mean")
    parser.add_argument("--seed", type=int)
    _add_option_flag(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _add_journal_and_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("journal", metavar="JOURNAL")
    parser.add_argument("destination", nargs="?", metavar="PATH", help=f"where to write; {default}")
    parser.add_argument("-o", "--output", metavar="PATH", help="the same, as a flag")


def _add_measuring_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="CLASS", help="as in gkls:dim=3,hard=true or ackley:shift=1-20")
    parser.add_argument("--max-trials", type=_positive(int), metavar="K", help="for each problem")
    parser.add_argument("--delta", type=_positive(float), default=0.01, help="solved means a trial this near")
    parser.add_argument("--seed", type=int, default=0)
    _add_option_flag(parser)
    parser.add_argument("--json", nargs="?", const="-", metavar="PATH", help="write JSON, or print it instead")
    parser.add_argument("--plot", metavar="PATH", help="write a picture")


def _add_option_flag(parser: argparse.ArgumentParser) -> None:
    summary = "a setting of the method; repeatable"
    parser.add_argument("--option", action="append", default=[], metavar="NAME=VALUE", help=summary)


def _positive(kind: type[float]) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not 0 < kind(text) < float("inf"):
            raise ValueError(text)
        return kind(text)

    return positive_number


def _counts(text: str) -> list[int]:
    try:
        return sorted({int(each) for each in text.split(",")})
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas between, got {text!r}") from None
