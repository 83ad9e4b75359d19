"""Reads the command line. A command's module is imported only when it runs, so --help is instant."""

import argparse
import importlib
import os
import sys
from collections.abc import Callable, Sequence

USER_MISTAKE = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    from rayindex.model.errors import InputError

    try:
        module, function = options.run
        return int(getattr(importlib.import_module(f"rayindex.cli.{module}"), function)(options))
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except InputError as error:
        print(f"rayindex: {error}", file=sys.stderr)
        return USER_MISTAKE
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rayindex", description="Global optimisation of expensive black-box functions under constraints."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=(module, name))
        return added

    solve = command("solve", "solving", "minimise a problem")
    solve.add_argument("problem", metavar="PROBLEM", help="a registered problem, as in gkls:dim=3,number=7")
    _add_run_flags(solve)

    bench = command("bench", "measuring", "compare solvers by their trials to the solution on a class")
    bench.add_argument(
        "--solvers", metavar="A,B", help="methods and other solvers; by default all that can run"
    )
    bench.add_argument("--workers", type=int, default=1, metavar="M", help="simulated peers for our methods")
    _add_measuring_flags(bench)

    command("problems", "listing", "list the registered problems and their parameters")
    return parser


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="M", help="how many peers search at once")
    parser.add_argument("--engine", choices=["auto", "local", "ray"], help="where the peers run")
    parser.add_argument("--method", help="auto or index")
    parser.add_argument("--max-trials", type=int, metavar="K", help="trials over all peers")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="start no trial after this")
    parser.add_argument("--target", type=float, metavar="VALUE", help="stop at a feasible value this good")
    parser.add_argument("--seed", type=int)
    _add_option_flag(parser)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _add_measuring_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="CLASS", help="as in gkls:dim=3,hard=true or ackley:shift=1-20")
    parser.add_argument("--max-trials", type=_positive(int), metavar="K", help="for each problem")
    parser.add_argument("--delta", type=_positive(float), default=0.01, help="solved means a trial this near")
    parser.add_argument("--seed", type=int, default=0)
    _add_option_flag(parser)
    parser.add_argument(
        "--json", nargs="?", const="-", metavar="PATH", help="write JSON, or print it instead"
    )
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
