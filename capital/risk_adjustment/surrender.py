"""Surrender risk: Carlehed (2023), §2.3–2.5."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, InputError, check_choice, check_whole, finite, with_notices
from hmd_loaders.tables import Source
from hmd_loaders.tables.frames import TableSource, open_table
from mortality.tables.life_functions import survival

from ..inputs import Curve, as_curve
from ..simulation.sample import Side
from ..valuation.lives import prospective
from .lognormal_sum import LognormalSum
from .risk import Risk, checked_volatility
from .tables import COLUMN_ALIASES, RATE_COLUMNS, one_column, remain_rates, yearly_order

SurrenderModel = Literal["lognormal", "sticky", "sticky-continuous"]
SURRENDER_MODELS: tuple[SurrenderModel, ...] = get_args(SurrenderModel)
LONGEST = 150
_AMOUNT_COLUMNS = ("cash_flow", "present_value")
_MASS_LAPSE = 0.4


@dataclass(frozen=True, eq=False, repr=False)
class SurrenderRisk(Risk):
    """The risk that surrenders reduce the insurer's net income, as in Carlehed (2023), §2.3–2.5.

    The amount of year t falls at the year's end, on the share r₁ r₂ … rₜ of contracts that is left.
    The remain rate rₜ is 1 less the surrender rate, and has the expected value vₜ. With independent
    standard normal shocks Xₜ, or a Brownian motion W in continuous time s, the models are::

        lognormal:          rₜ = vₜ exp(σ Xₜ − σ² / 2)
        sticky:             rₜ = vₜ exp(σ (X₁ + … + Xₜ) − σ² t / 2)
        sticky-continuous:  r(s) = v(s) exp(σ W(s) − σ² s / 2)

    In the last, the share that is left at t is the exponential of the integral of ln r(s) from 0 to
    t. Every model can give a remain rate above 1, and ``RiskAdjustment.rate_above_one`` has the
    chance of that. The models leave out surrender values, mass lapse and the error in σ itself.

    Args:
        present_values: Today's value of the net income of years 1, 2, … if nobody surrenders, for
            up to 150 years. Net outgo is negative.
        remain_rate: vₜ, such as 0.96 where 4% surrender. Give one number, or one for each year.
        volatility: The yearly σ, as a share from 0 up to 1. ``SurrenderHistory`` estimates it.
        model: In ``"lognormal"`` a shock moves one year's rate. In ``"sticky"`` and
            ``"sticky-continuous"`` it moves all later rates too.
        due_now: Net income at the valuation date. It is certain, and is part of every total.
        discount: The curve or the flat rate behind the present values, which are not discounted
            again. With None, the release has no interest and there is no cost-of-capital technique.
        sources: The record of the table behind the values, which ``read`` fills in.
        notes: The warnings from reading that table.

    Example:
        >>> from capital import RiskAdjustment, SurrenderRisk
        >>> for model in ("lognormal", "sticky"):
        ...     risk = SurrenderRisk([100] * 30, remain_rate=0.96, volatility=0.005, model=model)
        ...     adjustment = RiskAdjustment(risk, confidence=0.8)
        ...     print(f"{model}: {adjustment.amount:.0f} on {adjustment.best_estimate:.0f}")
        lognormal: 20 on 1695
        sticky: 192 on 1695
    """

    name: ClassVar[str] = "surrender"
    adverse: ClassVar[Side] = "left"

    present_values: ArrayLike
    remain_rate: ArrayLike
    volatility: float
    model: SurrenderModel = "sticky"
    _: KW_ONLY
    due_now: float = 0.0
    discount: Curve | float | None = None
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("model", self.model, SURRENDER_MODELS)
        values = finite("present_values", self.present_values, 1)
        check_whole("The number of years with cash flows", len(values), 1, LONGEST)
        rates = checked_remain_rate(self.remain_rate)
        if rates.ndim and len(rates) != len(values):
            raise InputError(
                f"remain_rate has {len(rates)} values, and there are cash flows for {len(values)} "
                "years. Give one number, or one for each year."
            )
        object.__setattr__(self, "present_values", values)
        object.__setattr__(self, "remain_rate", rates)
        object.__setattr__(self, "volatility", float(checked_volatility(self.volatility)[0]))

    @classmethod
    def read(
        cls,
        source: TableSource,
        volatility: float,
        model: SurrenderModel = "sticky",
        *,
        remain_rate: ArrayLike | None = None,
        discount: Curve | float | None = None,
        **options: Any,
    ) -> "SurrenderRisk":
        """The risk of a table of yearly net income if nobody surrenders.

        Args:
            source: A file or a frame with the columns ``year`` and either ``cash_flow`` or
                ``present_value``. It needs every year from 1, and may have 0 for an amount due now.
            volatility: The yearly σ of the remain rate, as a share from 0 up to 1.
            model: ``"lognormal"``, ``"sticky"`` or ``"sticky-continuous"``.
            remain_rate: The expected share that stays, as one number or one for each year. It must
                be None if, and only if, the table has a column ``remain_rate`` or
                ``surrender_rate``.
            discount: A curve or a flat rate, which discounts a ``cash_flow`` but never a
                ``present_value``. With None, the amounts are taken as they are.
            **options: How to read the table, such as ``sheet``, ``decimal`` and ``encoding``. The
                keys are in ``docs/reference/input-files.md``.

        Returns:
            The risk, to give to a ``RiskAdjustment``.
        """
        table = open_table(source, ["year", _AMOUNT_COLUMNS], COLUMN_ALIASES, options)
        place, column = table.source.place, one_column(table, _AMOUNT_COLUMNS) or ""
        rate_column = one_column(table, RATE_COLUMNS)
        if (rate_column is None) == (remain_rate is None):
            raise InputError(
                f"Give either remain_rate, or a column remain_rate or surrender_rate in {place}."
            )
        years, amounts = table.whole_numbers("year", 0, 9999), table.numbers(column, main=True)
        table.reject(years > LONGEST, "year", "is too far off. Count the years from 1")
        rates = remain_rates(table, rate_column, years == 0) if rate_column else None
        order = yearly_order(table, years)
        if years.min() > 1:
            raise InputError(f"{place} starts in year {years.min()}. Add a row for each from 1.")
        if column == "cash_flow" and discount is not None:
            amounts = amounts * as_curve(discount).discount_factors(years.astype(np.float64))
        later = order[years[order] > 0]
        given: Any = remain_rate if rates is None else rates[later]
        return cls(
            amounts[later],
            given,
            volatility,
            model,
            due_now=float(amounts[years == 0].sum()),
            discount=discount,
            sources=(table.source,),
            notes=table.warnings,
        )

    @property
    def years(self) -> int:
        return len(self._values)

    @property
    def curve(self) -> Curve | None:
        return None if self.discount is None else as_curve(self.discount)

    @cached_property
    def _rates(self) -> Floats:
        """The best-estimate remain rate of each year."""
        return np.broadcast_to(np.asarray(self.remain_rate), self.years)

    def present_value(self, start: int = 0) -> LognormalSum:
        check_whole("start", start, 0, self.years)
        expected, sigma = self._values * survival(self._rates)[1:], self.volatility
        t = np.arange(1.0, self.years - start + 1)
        lag = t[:, None] - t
        past = lag >= 0
        if self.model == "lognormal":
            drifts, loadings = t / 2, past * 1.0
        elif self.model == "sticky":
            drifts, loadings = t * (t + 1) / 4, past * (lag + 1)
        else:
            # ∫W over a year is the mean of its ends, plus an independent part with variance 1/12.
            drifts, loadings = t**2 / 4, np.hstack([past * (lag + 0.5), past / np.sqrt(12)])
        certain = self.due_now + float(expected[:start].sum())
        return LognormalSum(expected[start:], -(sigma**2) * drifts, sigma * loadings, certain)

    def until(self, horizon: int) -> Self:
        check_whole("horizon", horizon, 1)
        return replace(
            self, present_values=self._values[:horizon], remain_rate=self._rates[:horizon]
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, volatility=factor * self.volatility)

    def shock_losses(self) -> Floats:
        """The standard formula's lapse charge on the book in force at t = 0, 1, ….

        It is the worst of surrender rates 50% higher, rates 50% lower (by at most 20 percentage
        points) and a mass lapse of 40%, as in Regulation (EU) 2015/35, Article 142. All the cash
        flows count as one policy. Each charge is discounted to today.
        """
        weights, lapses = np.append(0.0, self._values), 1 - self._rates
        base, more, fewer = (
            prospective(weights, 1 - rates) - weights
            for rates in (lapses, np.minimum(1.5 * lapses, 1), np.maximum(lapses / 2, lapses - 0.2))
        )
        worst = np.max([base - more, base - fewer, _MASS_LAPSE * base], axis=0)
        return (survival(self._rates) * np.maximum(worst, 0))[:-1]

    def cautions(self, shocks: Floats) -> list[str]:
        if self._rates.mean() >= 0.5:
            return list(self.notes)
        return [
            *self.notes,
            f"The remain rate is {self._rates.mean():.3g} on average, so most contracts leave each "
            "year. Check that it is not the surrender rate.",
        ]

    @property
    def _values(self) -> Floats:
        return np.asarray(self.present_values)

    def __repr__(self) -> str:
        text = f"Surrender risk over {self.years} years: {self.model}, σ = {self.volatility:g}"
        return with_notices(text, False, self.notes)


def checked_remain_rate(remain_rate: ArrayLike) -> Floats:
    rates = finite("remain_rate", remain_rate, 0, 1)
    if len(bad := rates[(rates < 0) | (rates > 1)]):
        raise InputError(
            f"remain_rate is {bad[0]:g}. Use a share from 0 to 1, such as 0.96 where 4% surrender."
        )
    return rates
