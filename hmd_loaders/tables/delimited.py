"""Delimited text to a table: find the header, the delimiter and the rows."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..errors import InputError, nearest
from ..files import read_text
from .table import Table, column_key

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 50


def read_table(
    path: Path,
    required: Sequence[str],
    *,
    aliases: Mapping[str, str] | None = None,
    decimal: str | None = None,
) -> Table:
    """Read the table whose header has the ``required`` column keys.

    Lines above the header become the title, and empty rows are passed over. ``aliases`` maps
    other names for a column to its key.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Use "." or ",".')
    file = read_text(path)
    lines = file.text.split("\n")
    start, delimiter, keys = _find_header(path, lines, required, aliases or {})
    width = len(keys)
    rows, numbers = [], []
    for number, row in _rows(path, lines[start + 1 :], delimiter, start + 2):
        if len(row) != width:
            if not "".join(row).strip():
                continue
            row = _fit_to_header(f"{path}, line {number}", row, keys)
        if row[0].strip() or "".join(row).strip():
            rows.append(row)
            numbers.append(number)
    if not rows:
        raise InputError(f"{path}: there are no rows below the header. Add them.")
    columns = {}
    for position, key in enumerate(keys):
        cells = [row[position].strip() for row in rows]
        if key or any(cells):
            columns[key or f"unnamed_{position + 1}"] = cells
    return Table(
        file.source,
        columns,
        numbers,
        title="\n".join(lines[:start]).strip(),
        decimal=decimal,
        point_is_decimal=delimiter in ", ",
        warnings=file.warnings,
    )


def column_keys(place: str, headings: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    """The key of each heading. Two headings for one column are refused."""
    keys = _keys(headings, aliases)
    for key, times in Counter(keys).items():
        if key and times > 1:
            raise InputError(f"{place}: {times} columns give {key!r}. Keep one of them.")
    return keys


def require_columns(place: str, keys: Sequence[str], required: Sequence[str]) -> None:
    """Refuse a header that lacks a required column, and point to a likely misspelling."""
    for name in required:
        if name not in keys:
            match = nearest(name, set(keys).difference(required))
            remedy = f"Rename {match!r} if that is meant" if match else "Add it"
            raise InputError(
                f"{place}: there is no column {name!r}. {remedy}; "
                f"the header needs {', '.join(required)}."
            )


def _keys(headings: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    return [aliases.get(key, key) for key in map(column_key, headings)]


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    best: tuple[int, int, str, list[str]] = (0, 0, ",", [])
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            try:
                _, headings = next(_rows(path, [line], delimiter, index + 1), (0, []))
            except InputError:
                continue  # A title may hold a stray quote.
            found = len(set(required).intersection(_keys(headings, aliases)))
            if found > best[0]:
                best = (found, index, delimiter, headings)
    found, index, delimiter, headings = best
    if not found:
        raise InputError(
            f"{path}: no header was found. The table needs a first row that names its columns: "
            f"{', '.join(required)}."
        )
    place = f"{path}, line {index + 1}"
    keys = column_keys(place, headings, aliases)
    require_columns(place, keys, required)
    return index, delimiter, keys


def _rows(
    path: Path, lines: list[str], delimiter: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of the line on which it starts."""
    if delimiter == " ":
        yield from enumerate(map(str.split, lines), first)
        return
    text = io.StringIO("\n".join(line.rstrip(" ") for line in lines))
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = first
    try:
        for row in reader:
            yield number, row
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: the row cannot be split ({error}). Check its quotation marks."
        ) from None


def _fit_to_header(place: str, row: list[str], keys: list[str]) -> list[str]:
    """Forgive a difference in trailing delimiters alone: any other would shift the values."""
    if "".join(row[len(keys) :]).strip() or any(keys[len(row) :]):
        raise InputError(
            f"{place}: the row has {len(row)} values, and the header {len(keys)}. "
            "Check for a missing value, a stray delimiter or a file that was cut short."
        )
    return (row + [""] * len(keys))[: len(keys)]
