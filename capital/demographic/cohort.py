"""Lives that share their age, sex, policy and pricing, and differ only in their sums insured."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from hmd_loaders.base import Floats, InputError, check_number, check_option, check_rate, check_whole
from hmd_loaders.populations.data import check_sexes
from mortality.runtime.plugins import create_plugin
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.products.product import Product, Schedule
from .sums import checked_sums


@dataclass(frozen=True, kw_only=True)
class Expenses:
    """A cohort's expenses, or the loadings for them. All fall at the start of a policy year.

    Args:
        acquisition: α, a share of the first gross premium, from 0 to 3.
        collection: β, a share of every gross premium, from 0 to 1.
        management: γ, a share of the sum insured in every year, from 0 to 1.
    """

    acquisition: float = 0.0
    collection: float = 0.0
    management: float = 0.0

    def __post_init__(self) -> None:
        check_number("acquisition", self.acquisition, 0, 3, "0.5 for 50%")
        check_number("collection", self.collection, 0, 1, "0.03 for 3%")
        check_number("management", self.management, 0, 1, "0.001 for 0.1%")


@dataclass(frozen=True, kw_only=True)
class Lapses:
    """How a cohort's policies lapse, and what they are paid when they do.

    A policy lapses at the start of a year, so it pays no premium and bears no risk in that year. An
    annuity in payment cannot lapse. With n years to maturity, or to an annuity's first payment, the
    surrender value is::

        (1 − penalty) × (1 + penalty_rate)^−n × max(provision, 0)

    The local and the market-consistent accounts pay the same amount.

    Args:
        rate: The yearly chance of a lapse, or one for each year since issue, of which the last
            holds from then on.
        penalty: The share of the provision that the insurer keeps.
        penalty_rate: The yearly rate, from 0 to 0.5, that discounts the provision over the n years,
            as in formula (43) of Della Corte (2022).
        waiting_years: A policy that lapses before it has run for this many years gets nothing.
        surrender_on: The provision is the local ``"reserve"`` or the ``"best-estimate"``.
    """

    rate: float | Sequence[float] = 0.0
    penalty: float = 0.0
    penalty_rate: float = 0.0
    waiting_years: int = 0
    surrender_on: Literal["reserve", "best-estimate"] = "reserve"

    def __post_init__(self) -> None:
        rates = np.ravel(self.rate).tolist()
        for rate in rates or [self.rate]:
            check_number("The lapse rate", rate, 0, 1, "0.05 for 5%")
        if np.ndim(self.rate):
            object.__setattr__(self, "rate", tuple(rates))
        check_number("penalty", self.penalty, 0, 1, "0.1 for 10%")
        check_number("penalty_rate", self.penalty_rate, 0, 0.5, "0.005 for 0.5%")
        check_whole("waiting_years", self.waiting_years, 0, OLDEST_AGE)
        check_option("surrender_on", self.surrender_on, ("reserve", "best-estimate"))


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Lives that share their sex, age, policy and pricing, and differ in their sums insured.

    Payments are yearly and level, with no bonuses, guarantees or partners' pensions. The premium is
    set so that, on the first-order basis, it pays for the benefits and the loadings. A cohort with
    no benefit after the valuation date is refused. ``CohortBook`` values cohorts.

    Args:
        product: A ``Product``, or its name as in a member file, such as ``"term"``,
            ``"endowment"``, ``"pure-endowment"`` or ``"annuity"``.
        sex: ``"male"`` or ``"female"``.
        age: Whole years at the valuation date.
        sums_insured: One amount of 0 or more for each life. An annuity's is its yearly payment.
        technical_rate: The yearly interest rate of the premium and the local reserve, such as 0.01
            for 1%.
        first_order_loading: The first-order chance of death is (1 + loading) times the best
            estimate's q. 0.2 adds 20%, and a prudent loading for an annuity is negative. One that
            takes a chance above 1 is refused when the cohort is valued.
        term: The years of cover that are left at the valuation date. A deferred annuity's term
            starts with its first payment. None suits a product that runs for life.
        start_age: The age at which a deferred annuity starts. None suits any other product.
        premium: ``"annual"`` or ``"single"``. None means annual, or single for an immediate
            annuity.
        premium_term: The years of annual premiums that are left at the valuation date. None leaves
            them to the product.
        duration: The whole years since issue. At 0 the policies are issued on the valuation date.
            Older policies release nothing at issue, and their premium is priced on the valuation
            year's rates for the ages that they have already passed.
        loadings: The expenses that the premium is priced for.
        expenses: The expenses that are incurred. None makes them equal to the loadings.
        lapses: The lapse rates and surrender values. By default no policy lapses.
    """

    product: Product | str
    sex: str
    age: int
    sums_insured: Sequence[float] | Floats
    _: KW_ONLY
    technical_rate: float
    first_order_loading: float
    term: int | None = None
    start_age: int | None = None
    premium: Literal["annual", "single"] | None = None
    premium_term: int | None = None
    duration: int = 0
    loadings: Expenses = Expenses()
    expenses: Expenses | None = None
    lapses: Lapses = Lapses()

    def __post_init__(self) -> None:
        check_sexes([self.sex])
        check_whole("age", self.age, 0, OLDEST_AGE)
        check_whole("duration", self.duration, 0, self.age)
        for key, lowest in (("term", 1), ("start_age", 0), ("premium_term", 0)):
            if (value := getattr(self, key)) is not None:
                check_whole(key, value, lowest, OLDEST_AGE + 1)
        check_rate(self.technical_rate, "technical_rate")
        check_number("first_order_loading", self.first_order_loading, -1, 1e4, "0.2 for 20%")
        check_option("premium", self.premium or "annual", ("annual", "single"))
        if self.premium == "single" and self.premium_term is not None:
            raise InputError("premium_term plays no part with a single premium. Remove it.")
        object.__setattr__(self, "sums_insured", checked_sums(self.sums_insured))
        if self.years < 1:
            raise InputError(
                f"The cohort ({self}) has no payment after the valuation date, so it bears no "
                "demographic risk. Lengthen the term, or leave it out."
            )

    @cached_property
    def _schedule(self) -> Schedule:
        product = _product(self.product) if isinstance(self.product, str) else self.product
        terms = {key: getattr(self, key) for key in ("term", "start_age", "premium_term")}
        terms = {key: value for key, value in terms.items() if value is not None}
        # The product judges the terms as they were given, so that its messages quote them.
        product.unit_schedule(self.age, **terms)
        issue_age = self.age - self.duration
        if "term" in terms:
            # An annuity's term starts with its first payment.
            terms["term"] += max(self.age - max(issue_age, self.start_age or 0), 0)
        if "premium_term" in terms:
            if not terms["premium_term"]:
                raise InputError('premium_term is 0. Leave it out, and set premium to "single".')
            terms["premium_term"] += self.duration
        schedule = product.unit_schedule(issue_age, **terms)
        if schedule.guaranteed.any():
            raise InputError(
                f"The product {product.name} has guaranteed payments, which the demographic "
                "profit does not cover. Choose another."
            )
        if self.premium == "annual" and not schedule.premiums.any():
            raise InputError(
                f'The product {product.name} pays from issue, so premium cannot be "annual". '
                'Use "single", or give a later start_age.'
            )
        single = self.premium == "single" or not schedule.premiums.any()
        premiums = 1.0 * (np.arange(len(schedule.death)) == 0) if single else schedule.premiums
        return Schedule(survival=schedule.survival, death=schedule.death, premiums=premiums)

    @cached_property
    def years(self) -> int:
        """The number of policy years from the valuation date to the last benefit."""
        due = np.append(self._schedule.survival, 0) != 0
        due[1:] |= self._schedule.death != 0
        return int(np.flatnonzero(due).max(initial=0)) - self.duration

    @property
    def product_name(self) -> str:
        """The product's name, whether it was given as a name or as a ``Product``."""
        return self.product if isinstance(self.product, str) else self.product.name

    def __str__(self) -> str:
        keys = ("age", "term", "start_age", "duration")
        given = [f"{key} {value}" for key in keys if (value := getattr(self, key)) or key == "age"]
        return ", ".join([self.product_name, self.sex, *given])

    def __repr__(self) -> str:
        return f"Cohort of {len(self.sums_insured):,} lives: {self}"


@lru_cache(maxsize=64)
def _product(name: str) -> Product:
    """Finding a plug-in is slow, and a policy file has many cohorts of each product."""
    return create_plugin("product", name)


def on_premiums(expenses: Expenses, premiums: Floats) -> Floats:
    """α and β on the gross ``premiums`` since issue."""
    return premiums * (expenses.collection + expenses.acquisition * (np.arange(len(premiums)) == 0))


def lapses_by_year(lapses: Lapses, years: int, maturity: int) -> tuple[Floats, Floats]:
    """The chance of a lapse, and the share paid out, in each year since issue."""
    times, rates = np.arange(years), np.ravel(lapses.rate)
    paid = (1 - lapses.penalty) * (1.0 + lapses.penalty_rate) ** np.minimum(times - maturity, 0)
    chances = rates[np.minimum(times, len(rates) - 1)] * (times < maturity)
    return chances.astype(np.float64), paid * (times >= lapses.waiting_years)


def schedule_of(cohort: Cohort) -> Schedule:
    """Its unit amounts from issue."""
    return cohort._schedule
