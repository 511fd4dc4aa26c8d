"""How each table was understood, for ``capital check`` and the report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ..base import Ints, spans
from .files import Source
from .headings import Heading

_LINES_LISTED = 30
_logs: "ContextVar[list[ReadingLog] | None]" = ContextVar("reading logs", default=None)


@dataclass(eq=False)
class ReadingLog:
    """``used`` has a meaning for each position, and ``left_out`` the lines for each reason."""

    source: Source
    row_word: str
    rows: int
    headings: Sequence[Heading]
    used: dict[int, str] = field(default_factory=dict)
    left_out: dict[str, Ints] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if (logs := _logs.get()) is not None:
            logs.append(self)


@contextmanager
def logging_tables() -> Iterator[list[ReadingLog]]:
    """The logs of all tables that are opened within this."""
    token = _logs.set(logs := list[ReadingLog]())
    try:
        yield logs
    finally:
        _logs.reset(token)


def logs_so_far() -> list[ReadingLog]:
    return list(_logs.get() or ())


def lines_text(row_word: str, lines: Ints) -> str:
    """Such as "lines 3-5, 9"."""
    later = " and later" * (len(lines) > _LINES_LISTED)
    return f"{row_word}{'s' * (len(lines) > 1)} {spans(lines[:_LINES_LISTED])}{later}"
