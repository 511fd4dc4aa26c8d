"""Notes below a table."""

import re

import numpy as np

from .header import is_number
from .spans import span_of
from .splitting import Rows

TOTAL = re.compile(
    r"(?<![^\W\d])(?:(?:sub|grand|eind)?tota+l(?:s|e|es|en|aux)?|totaux|(?:zwischen|gesamt)?summe"
    r"|gesamt|insgesamt|sum|som|somme|somma|suma)(?![^\W\d])",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[*©_(\[#†¹²³]|---|\d[).] |[^:]*[^\W\d] ?:"
    r"|(?:.*?[^\W\d]{2,}\W* ){2}.*[^\W\d]{2}",
    re.IGNORECASE,
)
_SOURCE = re.compile(r"(?:sources?|notes?|bron|quelle|fonte|fuente) ?:", re.IGNORECASE)
_MOST_ROWS = 200


def footer_start(rows: Rows, width: int, named: int, spaced: bool) -> int:
    """The first of the last rows that are notes, or else the number of rows.

    A note is text in the place of a row's first value. It reads like a sentence or starts with a
    mark, so that a row that was cut short is not taken for one.
    """
    start, end = len(rows.counts), len(rows.cells)
    seen = 0
    for row in reversed(range(len(rows.counts) if named > 1 else 0)):
        count = int(rows.counts[row])
        end -= count
        filled = [text for text in rows.cells.texts(np.arange(end, end + count)) if text]
        if not filled:
            continue
        first, seen = " ".join(filled) if spaced else filled[0], seen + 1
        if seen > _MOST_ROWS or is_number(filled[0]) or span_of(first, 0, 3000):
            return start
        numbers = any(map(is_number, filled[1:]))
        note = _NOTE.match(first[:200]) and not (TOTAL.match(first) and numbers)
        unlike_a_row = (count != width or not numbers) and (len(filled) != named or ":" in first)
        if (note and unlike_a_row) or _SOURCE.match(first):
            start = row
        elif len(filled) > 1:
            return start
    # Where every row is like that, none is a note on the others.
    return len(rows.counts)
