"""A book as it is expected to be at a later date, in the terms of a member file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hmd_loaders.base import Bools, Floats
from mortality.tables.life_functions import survival
from mortality.tables.timeline import DAYS_A_YEAR, OLDEST_AGE, ValuationDate

from ..inputs import Curve
from ..inputs.curves.curve import Forward
from ..inputs.policies.assumptions import PolicyExpenses, index_of, yearly_inflation
from ..inputs.policies.book import BookRows
from ..inputs.policies.lives import RATINGS
from ..inputs.policies.members import OTHER_PARTS
from ..inputs.products.annuities import LINKED, pension_level
from ..inputs.products.product import SLACK, Terms
from ..valuation.valuation import Valuation

# A term with less than this left has run out.
_NOTHING = 1e-9


@dataclass(frozen=True)
class Interval:
    """The time between two dates: in calendar ``years``, and as ages from birth count it."""

    years: float
    by_days: float

    @classmethod
    def between(cls, first: ValuationDate, second: ValuationDate) -> Self:
        days = (second.last_day - first.last_day).days
        return cls(second.year - first.year + second.elapsed - first.elapsed, days / DAYS_A_YEAR)

    @property
    def rises(self) -> int:
        """The anniversaries within it, on which pensions and expenses rise."""
        return int(self.years + SLACK)


@dataclass(frozen=True, eq=False)
class AgedBook:
    """The ``rows`` of a ``valuation``, after an ``interval``."""

    rows: BookRows
    valuation: Valuation
    interval: Interval

    @property
    def expected(self) -> Floats:
        """The share of each row's members who are expected to be alive."""
        return self._by_row[0]

    @property
    def death_benefits(self) -> Floats:
        """What the death of each row's lives costs in the first year."""
        return self._by_row[2] * self.rows.members.amounts[0] * self.rows.members.counts

    @property
    def expenses(self) -> PolicyExpenses | None:
        portfolio, rises = self.valuation.portfolio, self.interval.rises
        if not (costs := portfolio.expenses):
            return None
        level = index_of(costs._rises(portfolio.inflation, rises + 1))[-1]
        return replace(costs, per_policy=costs.per_policy * level)

    def later(self, curve: Curve) -> Curve:
        """A curve as its forward rates expect it to be."""
        return Forward(curve, self.interval.years) if self.interval.years else curve

    def members(self, shares: Floats) -> Iterator[BookRows]:
        """The members whose policies still run, with these ``shares`` of their rows' lives.

        A known couple becomes two rows, as in a member file: with the partner, and without.
        """
        terms, amounts = self._terms, self._amounts
        if "partner_age" not in terms:
            yield self._book(terms, amounts, shares)
            return
        # An assumption about unknown partners holds anew at each date.
        both = np.where(self._term("_partner_supposed") == 1, 1, self._by_row[1])
        both = both * (terms["partner_age"] <= OLDEST_AGE)
        yield self._book(terms, amounts, shares * both)
        alone = {key: x for key, x in terms.items() if "partner_" not in key}
        yield self._book(alone, amounts * [[1], [1], [0], [1]], shares * (1 - both))

    @property
    def running(self) -> Bools:
        """The rows whose policies have not run out."""
        return self._running(self._terms)

    def survivors(self, shares: Floats) -> Iterator[BookRows]:
        """What these ``shares`` of the members leave when they die: partners, and guarantees."""
        aged, (amount, _, pension, policies) = self._terms, self._amounts
        alone = {key: x for key, x in aged.items() if "partner_" not in key}
        none, wait = np.zeros(len(amount)), self._wait(aged)
        if "partner_age" in aged:
            gone = ("start_age", "guarantee", "premium_term", "deferred_indexation", LINKED[1])
            terms = {key: x for key, x in alone.items() if key not in (*gone, *RATINGS)}
            own = ("sex", "age", *RATINGS)
            terms |= {key: aged[f"partner_{key}"] for key in own if f"partner_{key}" in aged}
            terms[OTHER_PARTS[0]] = aged.get(OTHER_PARTS[1], none)
            terms |= {"term": wait + aged["term"]} if "term" in aged else {}
            there = self._term("partner_probability", 1) * self._by_row[1] * (pension > 0)
            yield self._book(terms, np.array([pension, none, none, policies]), shares * there)
        if "guarantee" in aged:
            # A guarantee holds only once the pension has started.
            started = self._wait(self.rows.members.terms) < self.interval.years
            certain = shares * (started & (aged["guarantee"] > 0))
            terms = alone | {"term": aged["guarantee"]}
            yield self._book(terms, np.array([amount, none, none, none]), certain)

    def _book(self, terms: dict[str, Floats], amounts: Floats, shares: Floats) -> BookRows:
        counts = self.rows.members.counts * shares
        members = replace(self.rows.members, terms=terms, counts=counts, amounts=amounts)
        kept = np.flatnonzero(self._running(terms) & (counts > 0))
        return replace(self.rows, members=members).take(kept)

    @staticmethod
    def _running(terms: dict[str, Floats]) -> Bools:
        rated = terms["age"] + np.nan_to_num(terms.get("age_adjustment", 0))
        return ~(terms.get("term", np.nan * rated) <= _NOTHING) & (rated <= OLDEST_AGE)

    @cached_property
    def _by_row(self) -> Floats:
        """The member's and the partner's survival, and the first year's unit death benefit."""
        valuation = self.valuation
        found, time = (
            np.zeros((3, len(valuation.portfolio))),
            min(self.interval.years, valuation.years),
        )
        near = np.maximum(1 - np.abs(valuation.times - time), 0)
        for batch in valuation.contracts():
            found[: len(batch.lives), batch.points] = survival(1 - batch.own_q(valuation.q)) @ near
            found[2, batch.points] = batch.schedule.death[:, 0]
        return found[:, valuation.portfolio._policies.point]

    @cached_property
    def _terms(self) -> dict[str, Floats]:
        old, interval = self.rows.members.terms, self.interval

        def passed(key: str) -> Floats:
            return np.where(self._term(f"_{key}_in_days") == 1, interval.by_days, interval.years)

        terms = old | {"age": old["age"] + passed("age")}
        if "partner_age" in old:
            supposed = self._term("_partner_supposed") == 1
            older = np.where(supposed, passed("age"), passed("partner_age"))
            terms["partner_age"] = old["partner_age"] + older
        if "start_age" in old:
            terms["start_age"] = np.maximum(old["start_age"], terms["age"])
        waited = self._wait(old) - self._wait(terms)
        for key in old.keys() & {"term", "guarantee"}:
            # The term of a pension that is still deferred has not begun.
            run = np.where(self._wait(terms) > 0, 0, passed(key) - waited)
            terms[key] = np.maximum(old[key] - np.maximum(run, 0), 0)
        if "premium_term" in old:
            paid = np.ceil(interval.years - SLACK)
            terms["premium_term"] = np.maximum(old["premium_term"] - paid, 0)
        return terms

    @cached_property
    def _amounts(self) -> Floats:
        members, rises = self.rows.members, self.interval.rises
        curve = self.valuation.portfolio.inflation
        terms = Terms(members.terms, yearly_inflation(curve, rises + 1) if curve else None)
        wait = self._wait(members.terms)[:, None]
        level = pension_level(terms, np.full(wait.shape, float(rises)), wait)[:, 0]
        return members.amounts * np.where([[True], [False], [True], [False]], level, 1)

    def _term(self, key: str, empty: float = np.nan) -> Floats:
        return Terms(self.rows.members.terms).get(key, empty)[:, 0]

    @staticmethod
    def _wait(terms: dict[str, Floats]) -> Floats:
        return np.fmax(terms.get("start_age", terms["age"]) - terms["age"], 0)
