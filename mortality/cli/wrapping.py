"""Text and tables within the width of a plain terminal."""

import re
import textwrap
from dataclasses import replace

from hmd_loaders.base import TOML_LINE

from ..files.report_table import ReportTable

WIDTH = 80
_NARROWEST_LABEL = 16
_BETWEEN_COLUMNS = 3
# What a user may paste: a key with its value, or a flag with its value.
_ADVICE = re.compile(r'\b\w+ = (?:\[[^]]*\]|\{[^}]*\}|"[^"]*"|\S+)|--[a-z-]+ \S+')
_KEPT_SPACE = "\0"


def wrapped(text: str) -> str:
    """Long lines go on with an indent. No word, path or advice to be pasted is broken."""
    lines = []
    for line in text.split("\n"):
        if f"\n{line}".startswith(TOML_LINE) or len(line) <= WIDTH:
            lines.append(line)
        else:
            held = _ADVICE.sub(lambda found: found[0].replace(" ", _KEPT_SPACE), line)
            lines.append(_fill(held, WIDTH).replace(_KEPT_SPACE, " "))
    return "\n".join(lines)


def narrowed(table: ReportTable) -> ReportTable:
    """With its widest column of text wrapped, if that makes it fit. Figures are never cut."""
    rows = [table.headings, *filter(None, table.rows)]
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(table.headings))]
    excess = sum(widths) + _BETWEEN_COLUMNS * (len(widths) - 1) - WIDTH
    column = max(range(table.labels), key=widths.__getitem__, default=None)
    if excess <= 0 or column is None or (room := widths[column] - excess) < _NARROWEST_LABEL:
        return table
    return replace(
        table,
        rows=[
            row and [_fill(cell, room) if i == column else cell for i, cell in enumerate(row)]
            for row in table.rows
        ],
    )


def _fill(text: str, width: int) -> str:
    return textwrap.fill(
        text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
