"""Rows to model points: those that differ in their counts and amounts alone, or very nearly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..products.product import SLACK
from .members import MemberRows
from .reader import AMOUNTS, distinct_rows

# A point's totals. The last counts each member once, however many parts their pension has.
TOTALS = (*AMOUNTS, "count")
# A book with more model points than this has its exact ages and terms grouped.
MOST_EXACT_POINTS = 20_000
_CHECKED_ROWS = 20_000
# Of members' and of partners' ages. The finest that leaves no more than twice that many is used.
_BINS_A_YEAR = ((8, 4), (4, 2), (2, 2), (2, 1))


@dataclass(frozen=True, eq=False)
class ModelPoints:
    """``columns`` have a value for each point, and ``of_row`` is each row's point."""

    columns: dict[str, Floats]
    of_row: Ints
    grouped: bool = False

    def sample(self) -> Ints:
        """The rows of evenly spaced points, few enough to be valued one by one."""
        stride = -(-len(self.of_row) // _CHECKED_ROWS)
        return np.flatnonzero(self.of_row % stride == 0)


def model_points(members: MemberRows, places: Ints, *, exactly: bool = False) -> ModelPoints:
    """A grouped point has its rows' mean terms, by amount, so its value is right to first order."""
    terms = {key: x for key, x in members.terms.items() if not key.startswith("_")}
    keys = {"fund": members.funds.codes, "product": members.product_codes, **terms}
    point, first = distinct_rows(list(keys.values()))
    bins: dict[str, Floats] = {}
    for fineness in () if exactly or len(first) <= MOST_EXACT_POINTS else _BINS_A_YEAR:
        if not (bins := _bins(terms, *fineness)):
            break
        point, first = distinct_rows(list((keys | bins).values()))
        if len(first) <= 2 * MOST_EXACT_POINTS:
            break
    columns: dict[str, Any] = {key: 1.0 * values[first] for key, values in keys.items()}
    totals = members.counts * members.amounts
    for key in bins.keys() & terms.keys():
        weights = (totals[2] if key.startswith("partner_") else totals[:3].sum(axis=0)) + 1e-300
        # Measuring from the first row leaves a value that all the rows share exact.
        apart = np.bincount(point, weights * (terms[key] - columns[key][point]))
        columns[key] += apart / np.bincount(point, weights)
    columns["count"] = np.bincount(point, totals[-1])
    columns |= {key: np.bincount(point, x) for key, x in zip(AMOUNTS, totals, strict=False)}
    columns["line"] = places[first].astype(np.float64)
    return ModelPoints(columns, point, bool(bins))


def _bins(terms: Mapping[str, Floats], of_members: int, of_partners: int) -> dict[str, Floats]:
    """What stands for each term that has too many values. No bin spans a jump in the value."""
    bins: dict[str, Floats] = {}
    for key, values in terms.items():
        if not (values % 1 > 0).any():
            continue
        if key in ("age", "age_adjustment"):
            bins[key] = np.floor(of_members * values)
        elif key in ("partner_age", "partner_age_adjustment"):
            bins[key] = np.floor(of_partners * values)
        elif key.endswith("mortality_factor"):
            bins[key] = np.floor(20 * np.log(values))
        elif key == "start_age":
            bins[key] = np.ceil(values - terms["age"])
        elif key in ("term", "guarantee"):
            # The number of monthly instalments, in advance and in arrears.
            arrears = terms.get("timing", np.nan) == 1
            months = np.floor(12 * (values + SLACK)), np.ceil(12 * (values - SLACK))
            bins[key] = np.where(arrears, *months)
    return bins
