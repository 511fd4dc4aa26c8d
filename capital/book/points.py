"""Rows to model points: those that differ in their counts and amounts alone, or very nearly."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..inputs.policies.reader import distinct_rows
from ..inputs.policies.rows import Policies
from ..inputs.products.product import SLACK

# A book with more model points than this has its exact ages and terms grouped.
MOST_EXACT_POINTS = 20_000
_CHECKED_ROWS = 20_000
# Of members' and of partners' ages. The finest that leaves no more than twice that many is used.
_BINS_A_YEAR = ((8, 4), (4, 2), (2, 2), (2, 1))


def sample_rows(point_of_row: Ints) -> Ints:
    """The rows of evenly spaced points, few enough to be valued one by one."""
    stride = -(-len(point_of_row) // _CHECKED_ROWS)
    return np.flatnonzero(point_of_row % stride == 0)


def with_totals(points: Policies, rows: Policies, point_of_row: Ints) -> Policies:
    """``points`` that each count once, with the summed amounts of their ``rows``."""
    totals = rows.totals.summed(point_of_row)
    return replace(points, counts=np.ones(len(points)), amounts=totals, ids=None)


def point_means(rows: Policies, point_of_row: Ints, values: Floats, partner: bool) -> Floats:
    """Each point's mean of its rows' ``values``, by amount, so that it is right to first order."""
    amounts = rows.amounts
    weights = amounts.partner if partner else amounts.benefit + amounts.premium + amounts.partner
    weights = weights * rows.counts + 1e-300
    return np.bincount(point_of_row, weights * values) / np.bincount(point_of_row, weights)


def model_points(rows: Policies, *, exactly: bool = False) -> tuple[Policies, Ints, bool]:
    """The points, each row's point, and whether any terms were grouped."""
    terms = {key: x for key, x in rows.terms.items() if not key.startswith("_")}
    keys: dict[str, Any] = {"fund": rows.funds.codes, "product": rows.product_codes, **terms}
    point, first = distinct_rows(list(keys.values()))
    bins, others = dict[str, Floats](), None
    for fineness in () if exactly or len(first) <= MOST_EXACT_POINTS else _BINS_A_YEAR:
        if not (bins := _bins(terms, *fineness)):
            break
        if others is None:
            others = distinct_rows([x for key, x in keys.items() if key not in bins])[0]
        point, first = distinct_rows([others, *bins.values()])
        if len(first) <= 2 * MOST_EXACT_POINTS:
            break
    points = with_totals(replace(rows, terms=terms, ids=None).take(first), rows, point)
    for key in bins:
        # Measuring from the first row leaves a value that all the rows share exact.
        apart = terms[key] - points.terms[key][point]
        points.terms[key] += point_means(rows, point, apart, key.startswith("partner_"))
    return points, point, bool(bins)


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
