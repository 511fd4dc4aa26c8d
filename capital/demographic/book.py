"""Cohorts on a basis and a curve: the entry to every demographic figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    labelled,
    pd,
    with_notices,
)
from mortality import Projection

from ..inputs import Basis, Curve, as_basis, as_curve
from ..inputs.basis.basis import for_sexes
from ..inputs.basis.experience import refuse_by_member
from ..simulation.sample import CONFIDENCE
from .cohort import Cohort
from .decomposition import MarketChange, decompose, parts_frame
from .lives import SumsInsured, moments_of
from .profit import ProfitDistribution, check_exact_confidence, check_year, closed_forms
from .rates import DIES, GONE, LAPSES, SURVIVES, CohortRates, cohort_rates
from .second_order import SecondOrder
from .treaties import Treaty


class CohortBook(ShownAsTable):
    """Cohorts on a mortality basis and a curve, with each policy year's demographic profit.

    The method is that of Della Corte (2022), whose formula numbers are used here. Time 0 is the
    valuation date. Policy year t runs from time t − 1 to t, and its profit is in money at t. Every
    SCR is minus the profit's quantile at 1 − ``confidence``, so an expected profit lowers it and
    can make it negative.

    The second-order chance of death q is the best estimate along the cohort's diagonal. There are
    two provisions for each unit insured:

    - The local reserve v uses the cohort's first-order q and its technical rate, as the premium
      does.
    - The best estimate be uses q and today's forward rates.

    Both count the loadings as future expenses, and include a survival benefit that is due at that
    moment. As in the paper, the best estimate foresees neither lapses nor a gap between expenses
    and loadings, so the profits from those emerge year by year.

    Given the basis, all lives die independently. Two policies on one life also count as
    independent, so add them up first.

    A later policy year is seen from the valuation date. Each policy is in force at its start with
    the chance of having neither died nor lapsed by then, and the expected profit is that of the
    expected share in force. Each cumulant of the profit is thus that share of the whole cohort's.
    For a few lives in a late year, the SCR allows for their being gone. For the SCR given that they
    are still there, describe them as they will be then, with a ``Cohort`` that has a ``duration``.

    Args:
        basis: The second-order mortality. Trend risk needs one with a fitted model. A basis whose
            experience gives each member a factor of their own is refused.
        cohorts: One cohort or several. Results number them from 0, in this order.
        discount: The risk-free curve, or one yearly rate such as 0.02 for 2%.
        confidence: The level of every SCR, from 0.5 to 0.99999. Beyond that, the chances that the
            FFT gives are too coarse for the tail.

    Attributes:
        curve: ``discount`` as a curve.

    Example:
        >>> from capital import Cohort, CohortBook, Surplus, lognormal_sums
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> sums = lognormal_sums(15_000, mean=100_000, cv=2)
        >>> pricing = {"technical_rate": 0.01, "first_order_loading": 0.2}
        >>> cohort = Cohort("term", "male", 40, sums, term=20, **pricing)
        >>> book = CohortBook(LeeCarter().fit(synthetic_data()).project(), cohort, 0.01)
        >>> [round(book.idiosyncratic(10, treaty).scr, -5) for treaty in (None, Surplus(250_000))]
        [4800000.0, 1600000.0]
    """

    def __init__(
        self,
        basis: Basis | Projection,
        cohorts: Cohort | Sequence[Cohort],
        discount: Curve | float,
        *,
        confidence: float = CONFIDENCE,
    ) -> None:
        check_exact_confidence(confidence)
        self.cohorts = (cohorts,) if isinstance(cohorts, Cohort) else tuple(cohorts)
        if not self.cohorts:
            raise InputError("There are no cohorts. Give at least one.")
        self.basis = for_sexes(as_basis(basis), {cohort.sex for cohort in self.cohorts})
        refuse_by_member(self.basis.experience, "a cohort")
        self.curve, self.confidence = as_curve(discount), confidence
        second_order = SecondOrder.of(self.basis, self.cohorts)
        self._rates = tuple(
            cohort_rates(cohort, second_order.since_issue(cohort), self.curve)
            for cohort in self.cohorts
        )

    @property
    def years(self) -> int:
        """The last policy year of any cohort."""
        return max(cohort.years for cohort in self.cohorts)

    @property
    def released_at_issue(self) -> float:
        """The new policies' whole expected profit, in money at the end of year 1.

        It is formula (62), −be(0) (1 + i) for each unit insured that does not lapse at once, where
        i is the first year's rate. A cohort with a ``duration`` releases nothing.
        """
        return sum(
            each.released_at_issue * float(1 - each.lapse[0]) * each.sums.total
            for each in self._rates
        )

    def local_gaap(self, year: int) -> ProfitDistribution:
        """The demographic profit on the local reserve, formula (18).

        For each cohort it is::

            D (q* (w − s) − z),  with D = the death benefit − v(t)

        Here w is the total of the sums insured in force at the year's start, s of those that lapse
        and z of those that die. The first-order chance of death is ``q*``, and D is the sum at risk
        for each unit insured.

        Args:
            year: The policy year t, from 1 to ``years``. Cohorts that have ended play no part.

        Returns:
            The distribution of all the cohorts' profits together, with its SCR.
        """
        groups = [each.local_gaap(year - 1) for each in running_cohorts(self, year).values()]
        name = f"Local GAAP profit, year {year}"
        return ProfitDistribution(name, groups, self.confidence, self.basis.synthetic)

    def idiosyncratic(self, year: int, treaty: Treaty | None = None) -> ProfitDistribution:
        """The market-consistent profit from the randomness of the deaths, formulas (47) and (77).

        For each cohort it is::

            D (q (w − s) − z),  with D = the death benefit − be(t)

        Here w is the total of the sums insured in force at the year's start, s of those that lapse
        and z of those that die. Its mean is zero, except that year 1 also holds
        ``released_at_issue``.

        Args:
            year: The policy year t, from 1 to ``years``. Cohorts that have ended play no part.
            treaty: A ``QuotaShare`` or a ``Surplus``, of which the profit is then net. In the year
                of issue a treaty cedes expected profit too, and so can raise the SCR. None gives
                the gross profit.

        Returns:
            The distribution of all the cohorts' profits together, with its SCR.
        """
        groups = []
        for each in running_cohorts(self, year).values():
            sums = each.sums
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
        """Split the year's profit into its sources, in scenarios that you give.

        There are four decompositions. In every scenario, the parts of each add up to its ``total``,
        which is worked out independently of them.

        - ``homans``, formula (39), splits the market-consistent insurance profit into
          ``demographic``, ``financial``, ``lapse``, ``expense`` and ``residual``. The last is what
          the expense profit earns above the technical rate.
        - ``local_gaap_homans``, formula (14), does the same on the local reserve.
        - ``demographic``, formula (46), splits the market-consistent demographic profit (40) into
          ``idiosyncratic``, ``trend``, ``risk_free`` (from a new curve) and ``non_mortality`` (from
          the gap between the technical and the forward rate).
        - ``bridge``, formula (51), leads from ``local_gaap`` to that same profit, through
          ``interest_basis`` (52), ``mortality_basis`` (53), ``trend`` and ``interaction``. The last
          is what a new curve adds to the effect of revised mortality, so it is zero unless both
          change.

        ``died``, ``lapsed`` and ``revision`` are each one number, or one for each scenario. The
        first two can be given only where a single cohort is running.

        Args:
            year: The policy year, from 1 to ``years``.
            died: The total of the sums insured that die in the year. None takes the expected total.
            lapsed: The total of the sums insured that lapse at the year's start. None takes the
                expected total.
            revision: The factor by which the force of mortality μ of all later years is multiplied
                at the year's end. 1.05 raises it by 5%.
            market: The year's asset return, and the curve at its end. With None, both follow
                today's forward rates.

        Returns:
            Profits in money at the year's end, with a row for each scenario and the columns
            (decomposition, part).
        """
        running, k = running_cohorts(self, year), year - 1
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
        """The chances and the values for each unit insured, indexed by cohort and policy year.

        ``age``, ``in_force`` (the expected share of today's policies), ``gross_premium_rate`` and
        ``surrender_value_rate`` are at the year's start. ``q``, ``first_order_q``, ``lapse_rate``
        and ``forward_rate`` are the year's. ``reserve_rate``, ``best_estimate_rate``,
        ``local_gaap_at_risk_rate`` and ``idiosyncratic_at_risk_rate`` are at its end.
        """
        frame = _by_cohort([each.by_year() for each in self._rates])
        return labelled(frame.set_index(["cohort", "year"]), self.basis.synthetic)

    def _by_year(self) -> list[dict[str, float]]:
        """The rows of ``to_frame``."""
        amounts = np.zeros((5, self.years))
        for each in self._rates:
            share = each.in_force * each.sums.total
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
                row |= closed_forms(name, moments_of(profit.groups), self.confidence)
            rows.append(row)
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """The book's expected amounts and each profit's closed forms, indexed by policy year.

        ``sums_in_force`` is at the year's start, and ``reserve`` and ``best_estimate`` are at its
        end. The prefixes ``local_gaap`` and ``idiosyncratic`` each have the columns ``at_risk``,
        ``mean``, ``sd``, ``skewness``, ``qis2`` and ``skewness_corrected``, as in
        ``idiosyncratic_sd``.
        """
        return labelled(pd.DataFrame(self._by_year()).set_index("year"), self.basis.synthetic)

    def __repr__(self) -> str:
        lives = sum(len(cohort.sums_insured) for cohort in self.cohorts)
        what = self.cohorts[0] if len(self.cohorts) == 1 else f"{len(self.cohorts):,} cohorts"
        text = f"{lives:,} lives ({what}) from {self.basis.valued_from}, at {self.curve}"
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
    total = rates.sums.total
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


def running_cohorts(book: CohortBook, year: int) -> dict[int, CohortRates]:
    """The cohorts that have this policy year, by their place in ``cohorts``."""
    check_year(year, book.years)
    return {i: each for i, each in enumerate(book._rates) if year <= each.cohort.years}


def cohort_cash_flows(book: CohortBook) -> "pd.DataFrame":
    """By cohort and time: the expected amounts whose present value is the BEL."""
    frame = _by_cohort([each.cash_flows() for each in book._rates])
    return frame.assign(
        cash_flow=frame["survival_benefits"] + frame["death_benefits"] - frame["premiums"]
    )
