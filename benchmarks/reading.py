"""Seconds to read one value out of 6 and of 60 MB of text, for each kind of reading."""

import time
from pathlib import Path

from rayindex.files.printed.readings import Texts
from rayindex.files.problem_file.stated import OutputTable

TITLES = "    node          x     stress\n"


def rows(count, label=""):
    return "".join(f"{label + str(at):>8} {at % 997 / 7:10.4f} {at % 991 * 1.5:10.3f}\n" for at in range(count))


def repeated(part, size):
    return "".join(part(at) for at in range(size // len(part(0))))


# Each makes a text of about so many bytes, and has the keys that read it.
KINDS = {
    "one long table": (lambda size: TITLES + rows(size // 31), {"column": "stress", "row": "max"}),
    "a row by its label": (lambda size: TITLES + rows(size // 31, "N"), {"column": "stress", "label": "N77"}),
    "many sections": (
        lambda size: repeated(lambda at: f"\n stresses at time {at}\n\n{TITLES}{rows(100)}", size),
        {"after": "stresses", "occurrence": "last", "column": "stress", "row": "max"},
    ),
    "a remark after each row": (
        lambda size: TITLES + rows(size // 45).replace("\n", "\nWarning: slow\n"),
        {"column": "stress", "row": "max"},
    ),
    "a key in a log": (
        lambda size: repeated(lambda at: f"step {at:9} done\ndrag = 1.{at:09}\n", size),
        {"key": "drag"},
    ),
    "a pattern": (lambda size: repeated(lambda at: f"step {at:9}: drag 1.{at:09}\n", size), {"pattern": r"drag (\S+)"}),
}

if __name__ == "__main__":
    for kind, (make, keys) in KINDS.items():
        seconds = []
        for size in (6 * 10**6, 60 * 10**6):
            text, start = make(size), time.process_time()
            OutputTable(**keys).reading("y").take(Texts(text, Path()))
            seconds.append(time.process_time() - start)
        print(f"| {kind} | {seconds[0]:.2f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.1f} |", flush=True)
