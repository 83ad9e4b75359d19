"""Arguments for the batch files of Windows. They go through cmd.exe, which acts on signs such as & and |."""

import re
from collections.abc import Sequence
from typing import Final

PLAIN: Final = re.compile(r"[\w.:/\\+-]+")  # left without quotes, since %1 would keep them
# Quotes do not hold these: cmd.exe expands %NAME% inside them, and the others end them or the line.
UNQUOTABLE: Final = {r"%": "a percent sign", r'"': "a double quote", r"[\r\n\0]": "a line break"}


def is_batch_file(name: str) -> bool:
    return name.rstrip(". ").lower().endswith((".bat", ".cmd"))  # Windows drops dots and spaces from a name's end


def without_shell(arguments: Sequence[str]) -> Sequence[str]:
    """`cmd /c run.bat` is `run.bat`, and its arguments need the same care."""
    has_shell = re.fullmatch(r"(.*[\\/])?cmd(\.exe)? /c", " ".join(arguments[:2]), re.IGNORECASE)
    return arguments[2:] if has_shell and len(arguments) > 2 and is_batch_file(arguments[2]) else arguments


def command_line(shell: str, arguments: Sequence[str]) -> str:
    """With no AutoRun commands, and with !NAME! left alone. Raises ValueError for what would not arrive as it is."""
    return f'"{shell}" /d /v:off /s /c "{" ".join(map(_quoted, arguments))}"'


def _quoted(word: str) -> str:
    if PLAIN.fullmatch(word):
        return word
    troubles = [name for sign, name in UNQUOTABLE.items() if re.search(sign, word)]
    if word.endswith("\\"):  # a program that the file passes it on to would read \" as a quote in the text
        troubles.append("a backslash at its end")
    if troubles:
        raise ValueError(
            f"a batch file cannot take the argument {word!r} unchanged, since it has {troubles[0]}; give the value "
            "in a template, or run the program itself"
        )
    return f'"{word}"'
