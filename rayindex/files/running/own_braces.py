"""Recognises braces that a template's own language is likely to have meant for itself."""

import re
from typing import Final

LOOK_BACK: Final = 200  # characters of a line; a deck may be one long line with thousands of names
# What stands just before the brace: sh, Tcl, CMake and LAMMPS; Perl; Ruby; RPM and Puppet; Perl's hashes and $ENV{}.
SIGN: Final = re.compile(r"(\$\{?|[@%#]|\$[A-Za-z_]\w*(->)?)$")
# An open f-string of Python or its like in C#, and the parameters of a procedure in Tcl.
CONTEXT: Final = re.compile(r"""(?<![\w%.'"-])(?:[fF][rR]?|[rR][fF]|\$)(?:"[^"]*|'[^']*)$|\bproc\s+\S+\s+$""")
FORMAT_CALL: Final = re.compile(r"""[^"'\n]*["']+\.format(_map)?\(""")
# No shell has such a spec, whereas it does have ${x:-1}, ${x:+1} and ${x:2}.
OUR_SPEC: Final = re.compile(r":(.*\.\d+[a-zA-Z%]|\d*(\.\d+|[a-zA-Z]))\}$")


def own_prefix(text: str, start: int, end: int) -> str | None:
    """None if the braces at text[start:end] seem to be ours. Else the sign before them, which may be empty."""
    braces = text[start:end]
    if braces.endswith(":}"):  # an empty spec says that the value is meant
        return None
    before = text[max(start - LOOK_BACK, 0) : start].rpartition("\n")[2]
    if (sign := SIGN.search(before)) and not OUR_SPEC.search(braces):
        return sign[0]
    if CONTEXT.search(before) or FORMAT_CALL.match(text, end, end + LOOK_BACK):
        return ""
    return None


def advice(prefix: str, braces: str, name: str, is_argument: bool) -> str:
    """How to write each of the things that may have been meant."""
    written = prefix + braces + ("}" if prefix.endswith("{") else "")
    doubled = f"write {prefix}{{{braces}}}, or " if is_argument else ""
    if prefix:
        found = f"{written} is filled in, and the {prefix} stays before the value"
        value = f"For the value alone, write {{{name}}}; for the value after {prefix}, write {prefix}{{{name}:}}"
    else:
        found = f"{written} is filled in before the program sees it, though the braces look like the program's own"
        value = f"If the value is meant, write {{{name}:}}"
    return (
        f'{found}. If the program is to get {written} as it stands, {doubled}give delimiters = ["<<", ">>"] beside '
        f"the command and write <<{name}>> wherever the value is meant. {value}"
    )
