"""Life annuities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError
from mortality.tables.timeline import OLDEST_AGE

from .product import Fault, Product, Schedule, Terms, share_before, whole_and_early

_IN_PAYMENT = ("indexation", "guarantee", "frequency", "timing", "partner_amount")
_DEFERRED = ("start_age", "deferred_indexation", "premium", "premium_term")
# Whether the rises in payment, and those before it, follow inflation; and their limits if so.
LINKED = ("inflation_linked", "deferred_inflation_linked")
LIMITS = ("indexation_floor", "indexation_cap")


@dataclass(frozen=True)
class Annuity(Product):
    """A life annuity: immediate, deferred or temporary, as its columns say."""

    name = "annuity"
    takes = (*_IN_PAYMENT, *_DEFERRED, *LINKED, *LIMITS, "term")
    fractional = True

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        """Its years start with the first instalment's, so each rise falls a whole year after it."""
        wait, term = _deferment(terms), terms.get("term", np.inf)
        start, early = whole_and_early(wait)
        level = pension_level(terms, np.maximum(years - early, 0), wait) * (years < start + term)
        certain_until = start + terms.get("guarantee", 0)
        return Schedule(
            survival=level * (years >= certain_until),
            guaranteed=level * ((years >= start) & (years < certain_until)),
            guaranteed_from=start,
            partner=level,
            premiums=share_before(terms.get("premium_term", wait), years),
            in_force=share_before(wait + term, years),
            early=early,
            until=start + term,
            guaranteed_until=certain_until,
        )

    def faults(self, terms: Terms) -> Iterator[Fault]:
        start, guarantee = _deferment(terms), terms.get("guarantee")
        yield terms.get("term") <= 0, "term", "has run out. Leave it empty for a lifelong annuity"
        yield guarantee > terms.get("term"), "guarantee", "is longer than the term. Shorten it"
        yield (
            terms.age + start + guarantee > OLDEST_AGE + 1,
            "guarantee",
            f"runs past age {OLDEST_AGE}. Give the years that are left of it",
        )
        yield (
            terms.get("premium_term") > np.maximum(np.ceil(start), 1),
            "premium_term",
            "runs past the first payment. Give the number of premiums that are still due",
        )
        yield (
            (terms.get("premium") > 0) & (terms.get("premium_term", start) == 0),
            "premium",
            "belongs to an annuity in payment. Leave it empty if it has been paid, or set "
            "premium_term to 1 if it is due now",
        )


@dataclass(frozen=True)
class ImmediateAnnuity(Annuity):
    """A life annuity in payment."""

    name = "immediate-annuity"

    def faults(self, terms: Terms) -> Iterator[Fault]:
        yield _deferment(terms) > 0, "start_age", "lies ahead. Use the product deferred-annuity"
        yield from super().faults(terms)


@dataclass(frozen=True)
class DeferredAnnuity(Annuity):
    """A life annuity from start_age."""

    name = "deferred-annuity"
    needs = ("start_age",)


@dataclass(frozen=True)
class TemporaryAnnuity(Annuity):
    """A life annuity that ends after its term."""

    name = "temporary-annuity"
    needs = ("term",)


def pension_level(terms: Terms, times: Floats, wait: Floats) -> Floats:
    """A unit pension at ``times``. It rises in proportion within a year of deferment."""
    indexation, before = terms.get("indexation", 0), np.minimum(times, wait)
    level = (1 + terms.get("deferred_indexation", indexation)) ** before
    level *= (1 + indexation) ** np.maximum(times - wait, 0)
    in_payment, deferred = (terms.get(key, 0) for key in LINKED)
    if not (in_payment.any() or deferred.any()):
        return level
    if terms.inflation is None:
        raise InputError("A pension that is linked to inflation needs a curve of inflation.")
    rises = np.log1p(np.clip(terms.inflation, terms.get(LIMITS[0], -1), terms.get(LIMITS[1], 1)))
    reached = np.cumsum(rises, axis=1) - rises

    def log_index(time: Floats) -> Floats:
        year = time.astype(np.int64)
        start, rise = (np.take_along_axis(x, year, axis=1) for x in (reached, rises))
        return start + (time - year) * rise

    at_start = log_index(before)
    return level * np.exp(deferred * at_start + in_payment * (log_index(times) - at_start))


def _deferment(terms: Terms) -> Floats:
    return np.maximum(terms.get("start_age", 0) - terms.age, 0)
