"""A book as it is expected to be at a later date, in the terms of a member file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Bools, Floats
from mortality.tables.timeline import DAYS_A_YEAR, OLDEST_AGE, ValuationDate

from ..book.legs import between
from ..inputs import Curve
from ..inputs.curves.curve import Forward
from ..inputs.policies.assumptions import PolicyExpenses, expense_rises, index_of, yearly_inflation
from ..inputs.policies.lives import RATINGS
from ..inputs.policies.rows import OTHER_PARTS, Amounts, Policies
from ..inputs.products.annuities import LINKED, pension_level
from ..inputs.products.product import SLACK, Terms
from ..valuation.batch import Batch
from ..valuation.lives import MEMBER, PARTNER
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


class _Chances(NamedTuple):
    """By row: the chance that each life outlasts the interval, and the first unit death benefit."""

    member: Floats
    partner: Floats
    death_benefit: Floats


@dataclass(frozen=True, eq=False)
class AgedBook:
    """The rows of a ``valuation``, after an ``interval``."""

    valuation: Valuation
    interval: Interval

    @property
    def rows(self) -> Policies:
        return self.valuation.book.rows

    @property
    def expected(self) -> Floats:
        """The share of each row's members who are expected to be alive."""
        return self._by_row.member

    @property
    def death_benefits(self) -> Floats:
        """What the death of each row's lives costs in the first year."""
        return self._by_row.death_benefit * self.rows.totals.benefit

    @property
    def expenses(self) -> PolicyExpenses | None:
        book, rises = self.valuation.book, self.interval.rises
        if not (costs := book.expenses):
            return None
        level = index_of(expense_rises(costs, book.inflation, rises + 1))[-1]
        return replace(costs, per_policy=costs.per_policy * level)

    def later(self, curve: Curve) -> Curve:
        """A curve as its forward rates expect it to be."""
        return Forward(curve, self.interval.years) if self.interval.years else curve

    def members(self, shares: Floats) -> Iterator[Policies]:
        """The members whose policies still run, with these ``shares`` of their rows' lives.

        A known couple becomes two rows, as in a member file: with the partner, and without.
        """
        terms, amounts = self._terms, self._amounts
        if "partner_age" not in terms:
            yield self._book(terms, amounts, shares)
            return
        # An assumption about unknown partners holds anew at each date.
        both = np.where(self.rows.term("_partner_supposed") == 1, 1, self._by_row.partner)
        both = both * (terms["partner_age"] <= OLDEST_AGE)
        yield self._book(terms, amounts, shares * both)
        alone = {key: x for key, x in terms.items() if "partner_" not in key}
        yield self._book(alone, amounts._replace(partner=0 * amounts.partner), shares * (1 - both))

    @property
    def running(self) -> Bools:
        """The rows whose policies have not run out."""
        return self._running(self._terms)

    def survivors(self, shares: Floats) -> Iterator[Policies]:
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
            there = self.rows.term("partner_probability", 1) * self._by_row.partner * (pension > 0)
            yield self._book(terms, Amounts(pension, none, none, policies), shares * there)
        if "guarantee" in aged:
            # A guarantee holds only once the pension has started.
            started = self._wait(self.rows.terms) < self.interval.years
            certain = shares * (started & (aged["guarantee"] > 0))
            terms = alone | {"term": aged["guarantee"]}
            yield self._book(terms, Amounts(amount, none, none, none), certain)

    def _book(self, terms: dict[str, Floats], amounts: Amounts, shares: Floats) -> Policies:
        counts = self.rows.counts * shares
        kept = np.flatnonzero(self._running(terms) & (counts > 0))
        return replace(self.rows, terms=terms, counts=counts, amounts=amounts).take(kept)

    @staticmethod
    def _running(terms: dict[str, Floats]) -> Bools:
        rated = terms["age"] + np.nan_to_num(terms.get("age_adjustment", 0))
        return ~(terms.get("term", np.nan * rated) <= _NOTHING) & (rated <= OLDEST_AGE)

    @cached_property
    def _by_row(self) -> _Chances:
        valuation = self.valuation
        near = between(np.array(min(self.interval.years, valuation.years)), valuation.years + 1)

        def figures(batch: Batch) -> list[Floats]:
            alive = batch.lives.alive @ near
            partner = alive[PARTNER] if batch.joint else 0 * alive[MEMBER]
            return [alive[MEMBER], partner, batch.death_benefits[:, 0]]

        return _Chances(*valuation.by_point(figures)[:, valuation.book.point_of_row])

    @cached_property
    def _terms(self) -> dict[str, Floats]:
        old, interval = self.rows.terms, self.interval

        def passed(key: str) -> Floats:
            return np.where(
                self.rows.term(f"_{key}_in_days") == 1, interval.by_days, interval.years
            )

        terms = old | {"age": old["age"] + passed("age")}
        if "partner_age" in old:
            supposed = self.rows.term("_partner_supposed") == 1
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
    def _amounts(self) -> Amounts:
        rows, rises, curve = self.rows, self.interval.rises, self.valuation.book.inflation
        terms = Terms(rows.terms, yearly_inflation(curve, rises + 1) if curve else None)
        wait, amounts = self._wait(rows.terms)[:, None], rows.amounts
        level = pension_level(terms, np.full(wait.shape, float(rises)), wait)[:, 0]
        return amounts._replace(benefit=amounts.benefit * level, partner=amounts.partner * level)

    @staticmethod
    def _wait(terms: dict[str, Floats]) -> Floats:
        return np.fmax(terms.get("start_age", terms["age"]) - terms["age"], 0)
