"""The layouts of a table of deaths or exposures, and what its headings mean."""

from ..tables.grids import AGE_HEADING
from ..tables.sexes import SEX_OF
from ..tables.wanted import Wanted
from . import titles
from .parts import Head, Part
from .titles import EXPOSURES

# HMD's life tables tell lx from Lx by the capital alone.
_ALIASES = {"Lx": "life_years", "popname": "country", "pop_name": "country", "land": "country"}
LONG = Wanted(["year", "age"], _ALIASES)
YEARS_ACROSS = Wanted(["age"], _ALIASES, wide=True)
AGES_ACROSS = Wanted(["year"], _ALIASES)

_FILLERS = {"number", "of", "no", "n", "to", "at", "risk", "count", "mortality", "size", "value"}
JANUARY = {"january", "jan"}


def find_layout(part: Part) -> tuple[Wanted, Head | None]:
    """A title may read like the header of another layout, so the lowest header counts."""
    found = []
    for wanted in (LONG, YEARS_ACROSS, AGES_ACROSS):
        head = part.head(wanted)
        # HMD's InputDB holds raw counts over uneven intervals, beside the series made from them.
        if head and "ageinterval" in head.keys:
            break
        if head and wanted.met_by(head.keys):
            ages = sum(bool(AGE_HEADING.fullmatch(key)) for key in head.keys)
            if wanted is not AGES_ACROSS or ages > 1:
                found.append((wanted, head))
            if head.keys[-3:] in (["female", "male", "total"], ["life_years", "tx", "ex"]):
                break
    return max(found, key=lambda each: len(each[1].title)) if found else (LONG, None)


def heading_meaning(key: str) -> tuple[str, str] | None:
    """The (quantity, sex) in a heading such as ``female_deaths``.

    Any word besides, as in ``expected_deaths`` or ``deaths_2019``, makes it another thing.
    """
    words = titles.words(key)
    sexes = {SEX_OF[word] for word in words if word in SEX_OF and word != "t"}
    others = [w for w in words if w not in SEX_OF and w not in {*_FILLERS, *titles.KINDS, *JANUARY}]
    if not all(map(titles.hinted_quantities, others)) or any(map(str.isdigit, key)):
        return None
    quantities = titles.hinted_quantities(" ".join(others))
    quantities |= {EXPOSURES} if "personyears" in words else set()
    if len(quantities) > 1 or len(sexes) > 1 or not (quantities or sexes or key == "value"):
        return None
    return next(iter(quantities), ""), next(iter(sexes), "")
