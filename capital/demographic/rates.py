"""A cohort's premiums, reserves, best estimates and sums at risk, for each unit insured."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError
from mortality.tables import life_functions

from ..inputs import Curve
from ..valuation.lives import prospective
from .cohort import Cohort, lapses_by_year, on_premiums, schedule_of
from .lives import IndependentLives, SumsInsured

# What can become of a policy of the cohort in a year. GONE had left before it began.
GONE, LAPSES, DIES, SURVIVES = range(4)


@dataclass(frozen=True, eq=False)
class CohortRates:
    """Element k of each array belongs to time k, or to policy year k + 1, which starts then.

    Time 0 is the valuation date. A value at time k is taken before the premium and the survival
    benefit that are due then. Arrays of values, and ``survival``, end at time ``cohort.years``.

    q, first_order_q: the second-order and the first-order chances of death.
    forward: the risk-free rate of each year.
    premiums: the gross premiums.
    income: what a policy that stays brings in at the year's start: the gross premium less the
        loadings and any survival benefit.
    saving: the loadings on the premium, less the expenses on it.
    reserve: the complete local reserve, on q* and the technical rate.
    hybrid: the same flows on q and the technical rate, the "epv" of (51).
    best_estimate: the same flows on q and the curve.
    """

    cohort: Cohort
    sums: SumsInsured
    net_premium: float
    gross_premium: float
    q: Floats
    first_order_q: Floats
    forward: Floats
    premiums: Floats
    income: Floats
    saving: Floats
    survival: Floats
    death: Floats
    reserve: Floats
    hybrid: Floats
    best_estimate: Floats
    lapse: Floats
    surrender_share: Floats

    @cached_property
    def in_force(self) -> Floats:
        """The expected share of today's policies that is in force at each time."""
        return life_functions.survival((1 - self.lapse) * (1 - self.q))

    @property
    def local_at_risk(self) -> Floats:
        """The sum-at-risk rate of (19): what a death costs beyond the reserve that it frees."""
        return self.death - self.reserve[1:]

    @property
    def market_at_risk(self) -> Floats:
        return self.death - self.best_estimate[1:]

    @property
    def released_at_issue(self) -> float:
        """Formula (62), for each unit that does not lapse at once, at the first year's end."""
        if self.cohort.duration:
            return 0.0
        return float(-self.best_estimate[0] * (1 + self.forward[0]))

    def booked(self, values: Floats, k: int) -> float:
        """What the balance sheet holds at time k. Before issue it holds nothing."""
        return float(values[k]) if k or self.cohort.duration else 0.0

    def surrender_value(self, k: int) -> float:
        on_reserve = self.cohort.lapses.surrender_on == "reserve"
        value = self.booked(self.reserve if on_reserve else self.best_estimate, k)
        return float(self.surrender_share[k]) * max(value, 0.0)

    def chances(self, k: int, q: Floats | float) -> Floats:
        """Of ``GONE``, ``LAPSES``, ``DIES`` and ``SURVIVES`` from time k, along the first axis."""
        share, lapse = self.in_force[k], self.lapse[k]
        stays = share * (1 - lapse)
        return np.array(np.broadcast_arrays(1 - share, share * lapse, stays * q, stays * (1 - q)))

    def local_gaap(self, k: int) -> IndependentLives:
        """Formula (18): D (q* (w − s) − z)."""
        at_risk = float(self.local_at_risk[k])
        margin = at_risk * float(self.first_order_q[k] - self.q[k])
        return self._lives(self.sums, k, at_risk, margin)

    def idiosyncratic(self, k: int, sums: SumsInsured) -> IndependentLives:
        """Formula (77): D (q (w − s) − z), and in the first year the profit released at issue."""
        margin = 0.0 if k else self.released_at_issue
        return self._lives(sums, k, float(self.market_at_risk[k]), margin)

    def revalued(self, k: int, q: Floats, discount: Floats) -> Floats:
        """The best estimate at time k on other assumptions.

        ``q`` has axes (year from k on, scenario), and ``discount`` the factors from k to each time.
        """
        alive = life_functions.survival(1 - q, axis=0)
        on_survival = np.append(-self.income[k:], self.survival[-1]) * discount
        return on_survival @ alive + (self.death[k:] * discount[1:]) @ (alive[:-1] * q)

    def cash_flows(self) -> dict[str, Floats]:
        """The whole cohort's expected amounts at each time, which give its best estimate.

        Premiums are net of their loadings. As in the best estimate, no policy lapses.
        """
        alive = self.sums.total * life_functions.survival(1 - self.q)
        return {
            "time": np.arange(len(alive), dtype=np.float64),
            "survival_benefits": alive * self.survival,
            "death_benefits": np.append(0, alive[:-1] * self.q * self.death),
            "premiums": np.append(alive[:-1] * (self.income + self.survival[:-1]), 0),
            "discount_factor": self.discount(0),
        }

    def by_year(self) -> dict[str, Any]:
        """A column for each rate. Values and sums at risk are at the year's end."""
        times = np.arange(self.cohort.years)
        return {
            "year": times + 1,
            "age": self.cohort.age + times,
            "in_force": self.in_force[:-1],
            "q": self.q,
            "first_order_q": self.first_order_q,
            "lapse_rate": self.lapse,
            "forward_rate": self.forward,
            "gross_premium_rate": self.premiums,
            "surrender_value_rate": [self.surrender_value(k) for k in range(len(times))],
            "reserve_rate": self.reserve[1:],
            "best_estimate_rate": self.best_estimate[1:],
            "local_gaap_at_risk_rate": self.local_at_risk,
            "idiosyncratic_at_risk_rate": self.market_at_risk,
        }

    def discount(self, k: int) -> Floats:
        """The factors from time k to itself and each later time, at today's forward rates."""
        return np.append(1, np.cumprod(1 / (1 + self.forward[k:])))

    def _lives(self, sums: SumsInsured, k: int, at_risk: float, margin: float) -> IndependentLives:
        """``margin`` is the expected profit of a policy that stays.

        The expected profit belongs to the expected share in force. So a policy that is gone
        deviates by nothing, and each cumulant is that share of the whole cohort's.
        """
        q, lapse = float(self.q[k]), float(self.lapse[k])
        stays = margin * lapse
        values = [0, stays - margin, stays - at_risk * (1 - q), stays + at_risk * q]
        mean = float(self.in_force[k]) * (margin - stays)
        return IndependentLives(sums, mean, np.array(values), self.chances(k, q))


def cohort_rates(cohort: Cohort, q: Floats, curve: Curve) -> CohortRates:
    """``q`` is the second-order chance of death in each year from issue to the last benefit."""
    past, years, schedule = cohort.duration, len(q), schedule_of(cohort)
    survival = np.append(schedule.survival, 0)[: years + 1]
    death, due = schedule.death[:years], schedule.premiums[:years]
    first_order = _first_order(cohort, q)
    technical = (1 + cohort.technical_rate) ** -np.arange(years + 1.0)
    alive = life_functions.survival(1 - first_order)

    def priced(at_start: Floats, on_death: Floats = 0 * death, last: float = 0.0) -> float:
        return float(alive @ _weights(at_start, on_death, last, first_order, technical))

    loadings = cohort.loadings
    benefits, left = (
        priced(survival[:-1], death, survival[-1]),
        priced(due - on_premiums(loadings, due)),
    )
    if left <= 0:
        raise InputError(
            f"The acquisition and collection loadings take the whole premium of the cohort "
            f"({cohort}). Lower them."
        )
    gross = (benefits + priced(np.full(years, loadings.management))) / left
    premiums = gross * due
    income = premiums - on_premiums(loadings, premiums) - loadings.management - survival[:-1]
    forward = curve.forward_rates(np.arange(float(cohort.years)))

    # The reserve, the hybrid value and the best estimate.
    bases = np.array([first_order, q, q])[:, past:]
    on_curve = curve.discount_factors(np.arange(cohort.years + 1.0))
    discount = np.array([technical[past:], technical[past:], on_curve])
    weights = _weights(-income[past:], death[past:], survival[-1], bases, discount)
    reserve, hybrid, best_estimate = prospective(weights, 1 - bases) / discount
    if not past:
        reserve[0] = 0  # The premium is set to make it so, and rounding would leave a trace.
    maturity = int(np.flatnonzero(survival).min(initial=years))
    lapse, surrender_share = lapses_by_year(cohort.lapses, years, maturity)
    saving = on_premiums(loadings, premiums) - on_premiums(cohort.expenses or loadings, premiums)
    return CohortRates(
        cohort,
        SumsInsured(np.asarray(cohort.sums_insured)),
        net_premium=benefits / priced(due),
        gross_premium=gross,
        q=q[past:],
        first_order_q=first_order[past:],
        forward=forward,
        premiums=premiums[past:],
        income=income[past:],
        saving=saving[past:],
        survival=survival[past:],
        death=death[past:],
        reserve=reserve,
        hybrid=hybrid,
        best_estimate=best_estimate,
        lapse=lapse[past:],
        surrender_share=surrender_share[past:],
    )


def _first_order(cohort: Cohort, q: Floats) -> Floats:
    """(1 + loading) q. Where the table itself ends every life, both orders do."""
    loaded = np.where(q < 1, (1 + cohort.first_order_loading) * q, 1.0)
    if len(above := np.flatnonzero(loaded > 1)):
        k = above[0]
        most = np.floor((1 / q[q < 1].max() - 1) * 1e4) / 1e4
        raise InputError(
            f"first_order_loading is {cohort.first_order_loading:g}, which takes q above 1: from "
            f"{q[k]:.4g} to {loaded[k]:.4g} at age {cohort.age - cohort.duration + k} of the "
            f"cohort ({cohort}). Use at most {most:g}, where 0.2 means 20%."
        )
    return loaded


def _weights(
    at_start: Floats, on_death: Floats, last: float, q: Floats, discount: Floats
) -> Floats:
    """What being alive at each time is worth, with the coming year's death benefit: (56)."""
    yearly = at_start * discount[..., :-1] + q * on_death * discount[..., 1:]
    return np.concatenate([yearly, last * discount[..., -1:]], axis=-1)
