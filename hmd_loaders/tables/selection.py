"""What the user has declared of a table's cells: the rows to keep, and the words for nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..base import Bools, InputError, nearest
from .column import Column, cell_text, folded
from .declared import Declared, Name, Word
from .headings import Heading
from .table import Table
from .wanted import no_such_column


def as_declared(table: Table, before_filters: Callable[[Table], Table] | None = None) -> Table:
    """The table with its words for no value and its filters applied."""
    declared = table.declared
    for by_column in (declared.unit, declared.period):
        for name in by_column if isinstance(by_column, Mapping) else ():
            _found(table, name)
    for words, stored in ((declared.missing, np.nan), (declared.zero, 0.0)):
        if isinstance(words, Mapping):
            chosen = [(x, own) for name, own in words.items() if (x := _found(table, name))]
        else:
            chosen = [((table.headings[k], x), words) for k, x in table.cells.items() if words]
        for (heading, cells), own in chosen:
            if (marked := _among(cells, own)).any():
                known = np.nan if cells.stored is None else cells.stored
                cells = replace(cells, lengths=cells.lengths * ~marked)
                table.change(heading, replace(cells, stored=np.where(marked, stored, known)))
    table = before_filters(table) if before_filters else table
    if declared.keep or declared.leave_out:
        # In a ragged row, a value may stand under the wrong heading.
        table.check()
        table = _filtered(table)
    return table


def check_names(tables: Sequence[Table], declared: Declared, *others: Name) -> None:
    """Each column that is declared of several tables must be in one of them."""
    by_column = [x for x in (declared.missing, declared.zero) if isinstance(x, Mapping)]
    names = chain(declared.ignore or (), declared.keep or (), declared.leave_out or (), *by_column)
    for name in (*(name for _, name in declared.meanings), *names, *others):
        if not any(_found(table, name) for table in tables):
            raise InputError(no_such_column(tables[0].source.place, name, tables[0].log.headings))


def named_to_leave_out(table: Table) -> Bools:
    rows = np.zeros(len(table), dtype=bool)
    for name, given in (table.declared.leave_out or {}).items():
        if found := _found(table, name):
            rows |= _among(found[1], _words(given))
    return rows


def _words(given: Word | Sequence[Word]) -> Sequence[Word]:
    return given if isinstance(given, list | tuple) else [given]  # type: ignore[list-item]


def _filtered(table: Table) -> Table:
    dropped = {}
    for key in ("keep", "leave_out"):
        for name, given in (getattr(table.declared, key) or {}).items():
            if not (found := _found(table, name)):
                continue
            (heading, cells), words = found, _words(given)
            table.log.used.setdefault(heading.position, key)
            _check_words(table, key, name, cells, words)
            reason = f"{name} is {'not ' * (key == 'keep')}{' or '.join(map(cell_text, words))}"
            dropped[reason] = table.lines[_among(cells, words) != (key == "keep")]
    for reason, lines in dropped.items():
        table = table.without(np.isin(table.lines, lines), reason)
    if not len(table):
        raise InputError(f"{table.source.place}: no row is left. Change keep or leave_out.")
    return table


def _check_words(table: Table, key: str, name: str, cells: Column, words: Sequence[Word]) -> None:
    """A misspelt word would keep or leave out the wrong rows."""
    for word in (cell_text(x) for x in words if not _among(cells, [x]).any()):
        held = cells.labels.values
        match = nearest(word, held[:5000])
        advice = (
            f"Did you mean {match!r}?" if match else f"It has {', '.join(map(repr, held[:20]))}."
        )
        message = (
            f"{table.source.place}: {key} names {word!r}, and no row has that {name}. {advice}"
        )
        if key == "keep" and len(words) == 1:
            raise InputError(message)
        table.warnings += (message,)


def _among(cells: Column, words: Sequence[Word]) -> Bools:
    wanted = {folded(cell_text(word)) for word in words}
    return cells.labels.where(lambda text: folded(text) in wanted)


def _found(table: Table, name: Name) -> tuple[Heading, Column] | None:
    try:
        return table.find(name)
    except LookupError as error:
        if table.wanted.lenient:
            return None
        raise InputError(str(error)) from None
