"""Cohorts on a basis and a curve: the entry to every demographic figure."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_confidence,
    check_whole,
    labelled,
    pd,
    with_notices,
)
from mortality import Projection

from ..inputs import Basis, Curve, as_basis, as_curve
from ..simulation.sample import CONFIDENCE
from .cohort import Cohort
from .decomposition import MarketChange, decompose, parts_frame
from .lives import SumsInsured
from .profit import ProfitDistribution
from .rates import DIES, GONE, LAPSES, SURVIVES, CohortRates, cohort_rates
from .second_order import SecondOrder
from .treaties import Treaty

# The FFT's chances are good to 1e-8, which must be small beside the tail.
HIGHEST_CONFIDENCE = 0.99999


class CohortBook(ShownAsTable):
    """One or more ``cohorts`` whose lives die independently, given the ``basis``.

    Policy year t runs from time t − 1 to t, and time 0 is the valuation date. Every SCR is minus
    the quantile of a profit at 1 − ``confidence``.
    """

    def __init__(
        self,
        basis: Basis | Projection,
        cohorts: Cohort | Sequence[Cohort],
        discount: Curve | float,
        *,
        confidence: float = CONFIDENCE,
    ) -> None:
        check_confidence(confidence)
        if confidence > HIGHEST_CONFIDENCE:
            raise InputError(f"confidence is {confidence!r}. Use at most {HIGHEST_CONFIDENCE}.")
        self.cohorts = (cohorts,) if isinstance(cohorts, Cohort) else tuple(cohorts)
        if not self.cohorts:
            raise InputError("There are no cohorts. Give at least one.")
        self.basis = as_basis(basis)._for_sexes({cohort.sex for cohort in self.cohorts})
        self.basis._refuse_members("the demographic profit")
        self.curve, self.confidence = as_curve(discount), confidence
        self._second_order = SecondOrder.of(self.basis, self.cohorts)
        self._rates = tuple(
            cohort_rates(cohort, self._second_order.since_issue(cohort), self.curve)
            for cohort in self.cohorts
        )

    @property
    def years(self) -> int:
        """The last policy year of any cohort."""
        return max(cohort.years for cohort in self.cohorts)

    @property
    def released_at_issue(self) -> float:
        """Formula (62): the new policies' expected profit, all booked in the first year."""
        return sum(
            each.released_at_issue * float(1 - each.lapse[0]) * each.cohort._sums.total
            for each in self._rates
        )

    def _running(self, year: int) -> dict[int, CohortRates]:
        """The cohorts that have this policy year, by their place in ``cohorts``."""
        check_whole("The policy year", year, 1)
        if year > self.years:
            raise InputError(
                f"Policy year {year} is past the term: the last one is {self.years}. Choose "
                f"policy years from 1 to {self.years}."
            )
        return {i: each for i, each in enumerate(self._rates) if year <= each.cohort.years}

    def local_gaap(self, year: int) -> ProfitDistribution:
        """The demographic profit on the first-order reserve, formula (18)."""
        groups = [each.local_gaap(year - 1) for each in self._running(year).values()]
        name = f"Local GAAP profit, year {year}"
        return ProfitDistribution(name, groups, self.confidence, self.basis.synthetic)

    def idiosyncratic(self, year: int, treaty: Treaty | None = None) -> ProfitDistribution:
        """The market-consistent profit from the lives' own luck (47), net of any ``treaty``."""
        groups = []
        for each in self._running(year).values():
            sums = each.cohort._sums
            net = SumsInsured(treaty.retained(sums.amounts)) if treaty else sums
            groups.append(each.idiosyncratic(year - 1, net))
        name = f"Idiosyncratic profit, year {year}" + (f" ({treaty})" if treaty else "")
        return ProfitDistribution(name, groups, self.confidence, self.basis.synthetic)

    def decompose(
        self,
        year: int,
        *,
        died: Floats | float | None = None,
        lapsed: Floats | float | None = None,
        revision: Floats | float = 1.0,
        market: MarketChange | None = None,
    ) -> "pd.DataFrame":
        """The year's profit in its parts: a row a scenario, and columns (decomposition, part).

        ``died`` and ``lapsed`` are the sums insured that leave a book of one cohort, by default
        the expected ones. ``revision`` multiplies the later μ at the year's end. Each is a number,
        or one for each scenario.
        """
        running, k = self._running(year), year - 1
        if len(running) > 1 and (died is not None or lapsed is not None):
            raise InputError("died and lapsed belong to one cohort. Make a book of it alone.")
        factors = _by_scenario("revision", revision)
        total = np.zeros((1, 1))
        for each in running.values():
            outcomes = _outcomes(each, k, died, lapsed)
            if len({outcomes.shape[1], len(factors)} - {1}) > 1:
                raise InputError("revision differs in length from died or lapsed. Align them.")
            outcomes = outcomes * np.ones(len(factors))
            q = each.q[year:, None]
            revised = np.where((q < 1) & (factors != 1), 1 - (1 - q) ** factors, q)
            total = total + decompose(each, k, outcomes, revised, market or MarketChange())
        return labelled(parts_frame(total), self.basis.synthetic)

    def rates(self) -> "pd.DataFrame":
        """By cohort and policy year: the chances, and the values for each unit insured."""
        frame = _by_cohort([each.by_year() for each in self._rates])
        return labelled(frame.set_index(["cohort", "year"]), self.basis.synthetic)

    def _cash_flows(self) -> "pd.DataFrame":
        """By cohort and time: the expected amounts whose present value is the BEL."""
        frame = _by_cohort([each.cash_flows() for each in self._rates])
        return frame.assign(
            cash_flow=frame["survival_benefits"] + frame["death_benefits"] - frame["premiums"]
        )

    def _by_year(self) -> list[dict[str, float]]:
        """The rows of ``to_frame``."""
        amounts = np.zeros((5, self.years))
        for each in self._rates:
            share = each.in_force * each.cohort._sums.total
            staying = share[:-1] * (1 - each.lapse)
            amounts[:, : each.cohort.years] += [
                share[:-1],
                share[1:] * each.reserve[1:],
                share[1:] * each.best_estimate[1:],
                staying * each.local_at_risk,
                staying * each.market_at_risk,
            ]
        names = "sums_in_force reserve best_estimate local_gaap_at_risk idiosyncratic_at_risk"
        rows = []
        for year, values in enumerate(amounts.T.tolist(), 1):
            row = {"year": year} | dict(zip(names.split(), values, strict=True))
            both = {"local_gaap": self.local_gaap(year), "idiosyncratic": self.idiosyncratic(year)}
            for name, profit in both.items():
                figures = asdict(profit._moments)
                figures |= {"qis2": profit.qis2, "skewness_corrected": profit.skewness_corrected}
                row |= {f"{name}_{key}": value for key, value in figures.items()}
            rows.append(row)
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """For every policy year: the book's expected amounts, and each profit's closed forms."""
        return labelled(pd.DataFrame(self._by_year()).set_index("year"), self.basis.synthetic)

    def __repr__(self) -> str:
        lives = sum(len(cohort.sums_insured) for cohort in self.cohorts)
        what = self.cohorts[0] if len(self.cohorts) == 1 else f"{len(self.cohorts):,} cohorts"
        text = f"{lives:,} lives ({what}) from {self.basis._date.year}, at {self.curve}"
        return with_notices(text, self.basis.synthetic, self.basis.warnings)


def _by_cohort(columns: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    """Each cohort's columns below one another, with its place in the book."""
    frame = pd.DataFrame({key: np.concatenate([c[key] for c in columns]) for key in columns[0]})
    lengths = [len(next(iter(each.values()))) for each in columns]
    return frame.assign(cohort=np.repeat(np.arange(len(columns)), lengths))


def _by_scenario(name: str, values: Floats | float) -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    if array.ndim > 1 or not len(array) or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be a number of 0 or more, or a list of them. Correct it.")
    return array


def _outcomes(
    rates: CohortRates, k: int, died: Floats | float | None, lapsed: Floats | float | None
) -> Floats:
    """The sums insured (outcome, scenario), with the expected share in force at time k."""
    total = rates.cohort._sums.total
    opening = total * rates.in_force[k]
    left = _by_scenario("lapsed", opening * rates.lapse[k] if lapsed is None else lapsed)
    dead = _by_scenario(
        "died", np.maximum(opening - left, 0) * rates.q[k] if died is None else died
    )
    if len({len(left), len(dead)} - {1}) > 1:
        raise InputError("died and lapsed differ in length. Give one of each for each scenario.")
    if (left + dead > opening * (1 + 1e-12)).any():
        raise InputError(
            f"died and lapsed exceed the {opening:,.2f} that is in force in year {k + 1}. "
            "Lower them."
        )
    outcomes = np.empty((4, max(len(left), len(dead))))
    outcomes[GONE], outcomes[LAPSES], outcomes[DIES] = total - opening, left, dead
    outcomes[SURVIVES] = opening - left - dead
    return outcomes
