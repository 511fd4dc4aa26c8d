"""A year's profit in its parts, scenario by scenario: formulas (39), (46) and (51)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, check_rate, pd

from ..inputs import Curve
from .rates import DIES, GONE, LAPSES, SURVIVES, CohortRates

_HOMANS = ("demographic", "financial", "lapse", "expense", "residual", "total")
# Each decomposition's parts, and last its whole, which is worked out apart from them.
PARTS = {
    "homans": _HOMANS,
    "local_gaap_homans": _HOMANS,
    "demographic": ("idiosyncratic", "trend", "risk_free", "non_mortality", "total"),
    "bridge": ("local_gaap", "interest_basis", "mortality_basis", "trend", "interaction", "total"),
}
ROWS = tuple((name, part) for name, parts in PARTS.items() for part in parts)


@dataclass(frozen=True, kw_only=True)
class MarketChange:
    """What the markets do in a policy year. It enters the decompositions of profit, and no SCR.

    Args:
        curve: The curve at the year's end, with maturities counted from then. None takes the one
            that today's forward rates imply.
        shift: Added to every spot rate of the curve at the year's end. 0.01 is one percentage
            point.
        asset_return: What the assets earn in the year, such as 0.03 for 3%. None takes the year's
            forward rate.
    """

    curve: Curve | None = None
    shift: float = 0.0
    asset_return: float | None = None

    def __post_init__(self) -> None:
        check_rate(self.shift, "The shift")
        if self.asset_return is not None:
            check_rate(self.asset_return, "asset_return")

    def _discount_factors(self, foreseen: Floats) -> Floats:
        """The new factors for maturities 0, 1, 2 and so on, from the foreseen ones."""
        times = np.arange(float(len(foreseen)))
        factors = self.curve.discount_factors(times) if self.curve else foreseen
        if not self.shift:
            return factors
        return (factors ** (-1 / np.maximum(times, 1)) + self.shift) ** -times


def parts_frame(rows: Floats) -> "pd.DataFrame":
    """Profits with axes (``ROWS``, scenario), as a frame with a row a scenario."""
    columns = pd.MultiIndex.from_tuples(ROWS, names=["decomposition", "part"])
    return pd.DataFrame(rows.T + 0.0, columns=columns).rename_axis("scenario")


def decompose(
    rates: CohortRates, k: int, outcomes: Floats, revised_q: Floats, market: MarketChange
) -> Floats:
    """The profits of the year from time k, with axes (``ROWS``, scenario).

    ``outcomes`` (outcome, scenario) are the sums insured that meet each outcome, and
    ``revised_q`` (year, scenario) is the second-order basis that is adopted at the year's end.
    """
    parts = _parts(rates, k, outcomes, revised_q, market)
    # The expected profit belongs to the expected share in force, as in the closed forms.
    shortfall = rates.in_force[k] * rates.sums.total - outcomes[GONE + 1 :].sum(axis=0)
    q, lapse = rates.q[k], rates.lapse[k]
    average = np.array([[0], [lapse], [(1 - lapse) * q], [(1 - lapse) * (1 - q)]])
    return parts + shortfall * _parts(rates, k, average, rates.q[k + 1 :, None], market)


def _parts(
    rates: CohortRates, k: int, outcomes: Floats, revised_q: Floats, market: MarketChange
) -> Floats:
    lapsed, died, survived = outcomes[LAPSES], outcomes[DIES], outcomes[SURVIVES]
    stayed, claims = died + survived, rates.death[k] * died
    cohort, forward = rates.cohort, rates.forward[k]
    technical, management = cohort.technical_rate, cohort.loadings.management
    earned = forward if market.asset_return is None else market.asset_return
    surrender = rates.surrender_value(k)
    spent = (cohort.expenses or cohort.loadings).management
    saved = rates.saving[k] * stayed + (management - spent) * (stayed + lapsed)

    def demographic(opening: float, closing: Floats | float, rate: float = technical) -> Floats:
        """Formulas (15), (40) and (47)."""
        return (opening + rates.income[k]) * stayed * (1 + rate) - claims - survived * closing

    def homans(opening: float, closing: Floats | float) -> list[Floats]:
        freed = (opening - management - surrender) * lapsed
        invested = (opening + rates.income[k]) * stayed + freed
        return [
            demographic(opening, closing),
            (earned - technical) * invested,
            (1 + technical) * freed,
            (1 + technical) * saved,
            (earned - technical) * saved,
            (1 + earned) * (invested + saved) - claims - survived * closing,
        ]

    old, same_q = rates.discount(k + 1), rates.q[k + 1 :, None]
    new = market._discount_factors(old)
    # Both sides of each difference take one route, so that no change gives exactly nothing.
    foreseen, revised, moved, both = (
        rates.revalued(k + 1, q, discount) for discount in (old, new) for q in (same_q, revised_q)
    )
    best, hybrid, reserve = (
        rates.booked(values, k) for values in (rates.best_estimate, rates.hybrid, rates.reserve)
    )
    whole, trend = demographic(best, both), -survived * (revised - foreseen)
    local = homans(reserve, rates.reserve[k + 1])
    rows = [
        *homans(best, both),
        *local,
        demographic(best, foreseen, forward),
        trend,
        -survived * (both - revised),
        (technical - forward) * (best + rates.income[k]) * stayed,
        whole,
        local[0],
        (best - hybrid) * (1 + technical) * stayed - survived * (moved - rates.hybrid[k + 1]),
        (hybrid - reserve) * (1 + technical) * stayed
        - survived * (rates.hybrid[k + 1] - rates.reserve[k + 1]),
        trend,
        -survived * ((both - moved) - (revised - foreseen)),
        whole,
    ]
    return np.array(rows)
