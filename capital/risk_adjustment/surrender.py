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
from ..valuation.contracts import prospective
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
    """The insurer's net income, of which the share r₁ r₂ … rₜ is left at the end of year t.

    ``present_values`` are those of years 1, 2, … if nobody surrenders, and ``due_now`` is certain.
    ``remain_rate`` is the best estimate of r: one number, or one a year. ``discount`` is the curve
    behind the present values, which only the release and the cost of capital need.

    In the model "lognormal" each year's rate has a shock of its own. In "sticky" a shock stays,
    and in "sticky-continuous" the rate is a geometric Brownian motion.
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
        """Read the columns year (from 0 or 1) and cash_flow or present_value.

        A cash_flow is discounted if ``discount`` is given. A column remain_rate or surrender_rate
        takes the place of ``remain_rate``. ``options`` are the keys of docs/tables.md.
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
        """The worst of a rise, a fall and a mass lapse: Regulation (EU) 2015/35, Article 142."""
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
