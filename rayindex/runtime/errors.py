"""Carries a user's exception out of another process, keeping its type, attributes and traceback."""

import contextlib
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle


class RemoteTraceback(Exception):
    """Shown as the cause of an exception that was raised in another process."""


@dataclass(frozen=True)
class PackedError:
    """An exception pickled in parts, so that what cannot be pickled costs only itself."""

    whole: bytes | None
    lineage: list[bytes | None]  # its class and the classes above it
    args: bytes | None
    attributes: dict[str, bytes | None]
    summary: str
    report: str

    def unpack(self) -> BaseException:
        error = _load(self.whole)
        if not isinstance(error, BaseException) or str(error) != self.summary:
            # Pickle calls the class with `args`, which goes wrong for most that define __init__.
            kind = next(kind for kind in map(_load, self.lineage) if kind is not None)
            error = kind.__new__(kind)
            error.args = _load(self.args) or (self.summary,)
        for name, value in self.attributes.items():
            error.__dict__[name] = _load(value)
        error.__cause__ = RemoteTraceback(f"\n{self.report}")
        assert isinstance(error, BaseException)
        return error


def pack_error(error: BaseException, dumps: Callable[..., bytes] = cloudpickle.dumps) -> PackedError:
    """Give the pickler that brought the user's function here: only it knows their classes again."""

    def dump(value: object) -> bytes | None:
        with contextlib.suppress(Exception):
            return dumps(value)
        return None

    return PackedError(
        dump(error),
        [dump(kind) for kind in type(error).__mro__ if issubclass(kind, BaseException)],
        dump(error.args),
        {name: dump(value) for name, value in vars(error).items()},
        str(error),
        "".join(traceback.format_exception(error)).rstrip(),
    )


def _load(data: bytes | None) -> Any:
    with contextlib.suppress(Exception):
        return None if data is None else pickle.loads(data)
    return None
