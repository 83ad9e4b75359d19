"""All that differs between operating systems. `posix.py` and `windows.py` have the same names, and one is taken."""

import sys

if sys.platform == "win32":
    from rayindex.system import windows as system
else:
    from rayindex.system import posix as system

__all__ = ["system"]
