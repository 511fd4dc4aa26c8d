"""The columns of a member file that say how its pensions rise."""

import numpy as np

from hmd_loaders.base import HIGHEST_RATE, LOWEST_RATE, Floats
from hmd_loaders.tables.headings import plain_key

from ..products.annuities import LIMITS, LINKED
from .reader import PolicyReader
from .vocabulary import INFLATION_WORDS

RATES = ("indexation", "deferred_indexation")
_NO_RISE = (
    'is no rate. Write "inflation" for a linked pension, with any limit in indexation_cap. List a '
    "word that means no rise under zero"
)


def read_rises(reader: PolicyReader) -> dict[str, Floats]:
    """Each indexation is a rate, or a word for inflation, which may have limits."""
    table, terms = reader.table, {}
    for key, linked in zip(RATES, LINKED, strict=True):
        if key in table.cells:
            labels = table.text(key)
            words = [x for x in labels.values if plain_key(x) in INFLATION_WORDS]
            others = {x for x in labels.values if _is_word(x)}.difference(words)
            table.reject(labels.where(others.__contains__), key, _NO_RISE)
            known = [*words, *others]
            terms[key] = reader.share(key, LOWEST_RATE, HIGHEST_RATE, "0.02 or 2%", known)
            if words:
                terms[linked] = np.where(labels.where(words.__contains__), 1, np.nan)
    none = np.full(len(table), np.nan)
    if LINKED[0] in terms or LINKED[1] in terms:
        # Rises before the start are as those after it, unless they are given.
        given = ~np.isnan(terms.get(RATES[1], none))
        own = terms.get(LINKED[1], none)
        terms[LINKED[1]] = np.where(given, np.nan, np.fmax(own, terms.get(LINKED[0], none)))
        if RATES[1] in terms:
            terms[RATES[1]][own == 1] = 0
    linked_rows = np.fmax(*(terms.get(key, none) for key in LINKED)) == 1
    for key in (key for key in LIMITS if key in table.cells):
        limit = reader.share(key, LOWEST_RATE, HIGHEST_RATE, "0.05 or 5%")
        cause = 'plays no part unless the indexation is "inflation". Leave it empty'
        table.reject(~linked_rows & (np.abs(limit) > 0), key, cause)
        terms[key] = np.where(linked_rows, limit, np.nan)
    floor, cap = (terms.get(key, none) for key in LIMITS)
    table.reject(cap < floor, LIMITS[1], f"is below the {LIMITS[0]}. Correct one")
    table.reject(cap == 0, LIMITS[1], "would allow no rise. Leave it empty if there is no cap")
    return terms


def _is_word(text: str) -> bool:
    """A spreadsheet's error starts with #, and has a message of its own."""
    return text[:1].isalpha()
