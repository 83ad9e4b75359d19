"""Why a run ended before its time, in words that outlast the process."""

from typing import Final

from rayindex.problem.errors import InputError

LONGEST_TEXT: Final = 600  # characters; an exception may hold a simulator's whole log, and the point comes after it


def reason_of(error: BaseException) -> str:
    """Its type and text, and the function and point or the stage that raised it."""
    try:
        text = str(error).strip()
    except Exception:  # a user's own __str__ must not cost the journal its end
        text = ""
    if len(text) > LONGEST_TEXT:
        text = f"{text[: LONGEST_TEXT // 2]} ... {text[-LONGEST_TEXT // 2 :]}"
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {text}" if text else type(error).__name__
    sentences = [f"The reason: {text.removesuffix('.')}."]
    for note in map(str, getattr(error, "__notes__", ())):
        if note.startswith("rayindex: raised by"):
            sentences.append(f"It was {note.removeprefix('rayindex: ')}.")
    # A file's name in it may hold bytes that no page can encode.
    return " ".join(sentences).encode(errors="backslashreplace").decode()
