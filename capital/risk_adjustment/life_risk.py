"""What longevity and mortality risk share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, Ints, check_choice, check_option, check_whole, with_notices
from mortality import Projection

from ..book.portfolio import Portfolio
from ..inputs import Basis, Curve, On, band_labels
from ..inputs.age_bands import band_of
from ..simulation.sample import Side
from ..valuation.valuation import Valuation
from .books import AgeSums, ExposedBook, MemberBook, PolicyChoice
from .risk import Risk, checked_volatility


@dataclass(frozen=True, eq=False, repr=False)
class LifeRisk(Risk):
    """A book's benefits less its premiums, under one shock a year that all ages share.

    Make one with ``of``.

    Attributes:
        models: The names that ``model`` may take.
        lives: The book with its basis, from a member file or from present values by age and year.
        volatility: The yearly σ, as an array with one value for each band of attained age.
        age_bands: The ages at which a new band starts. It is empty if all ages form one.
    """

    adverse: ClassVar[Side] = "right"
    models: ClassVar[tuple[str, ...]]

    lives: ExposedBook
    volatility: Floats
    age_bands: tuple[int, ...] = ()
    model: str = "lognormal"
    _by_fund: Floats | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_choice(f"{self.name} model", self.model, self.models)
        object.__setattr__(self, "age_bands", tuple(self.age_bands))
        bands = len(band_labels(self.age_bands))
        object.__setattr__(self, "volatility", checked_volatility(self.volatility, bands))

    @classmethod
    def of(
        cls,
        basis: Basis | Projection,
        portfolio: Portfolio,
        discount: Curve | float,
        volatility: ArrayLike,
        *,
        model: str = "lognormal",
        age_bands: Sequence[int] = (),
        policies: PolicyChoice = "harmed",
        shock_on: On = "q",
    ) -> Self:
        """The risk of a member file, with the best estimate that ``standard_formula`` gives it.

        Args:
            basis: The best-estimate mortality, from a projection or a published table.
            portfolio: The members.
            discount: The risk-free curve, or one yearly rate such as 0.02 for 2%.
            volatility: The yearly σ, as a share from 0 up to 1. Give one number, or one for each
                age band. It applies to survival rates under longevity risk, and to death rates
                under mortality risk. ``DeathHistory`` estimates both.
            model: ``"lognormal"``, in which a shock lasts for one year. Mortality risk can also be
                ``"sticky"``, in which it stays.
            age_bands: The ages at which a new volatility starts, such as ``[80]`` for 0-79 and 80+.
                Each year, a life has the σ of the age that it has reached.
            policies: ``"harmed"`` takes the policies that the standard formula's shock for this
                risk would harm, and holds the others at their best estimate. ``"all"`` lets the
                others offset them.
            shock_on: Whether the standard formula's shock applies to ``"q"`` or to ``"mu"``. It
                matters only for the choice of policies and for ``shock_losses``.

        Returns:
            The risk, to give to a ``RiskAdjustment``.
        """
        check_option("shock_on", shock_on, get_args(On))
        members = MemberBook(Valuation.of(basis, portfolio, discount), policies, shock_on)
        sigma = checked_volatility(volatility, len(band_labels(age_bands)))
        return cls(members, sigma, tuple(age_bands), model)

    @cached_property
    def years(self) -> int:
        expected = self.lives.sums(self.name).expected
        return int(np.flatnonzero(expected.any(axis=0)).max(initial=1)) or 1

    @cached_property
    def _sums(self) -> AgeSums:
        sums = self.lives.sums(self.name)
        return sums if self._by_fund is None else sums.times(self._by_fund)

    def _sigma(self, ages: Floats | Ints) -> Floats:
        """Each year's σ for lives of these ``ages`` now, on a last axis."""
        return self.volatility[band_of(ages[..., None] + np.arange(self.years), self.age_bands)]

    @property
    def curve(self) -> Curve | None:
        return self.lives.context[1]

    @property
    def synthetic(self) -> bool:
        return self.lives.context[0].synthetic

    def until(self, horizon: int) -> Self:
        check_whole("horizon", horizon, 1)
        # The last payment falls at the time ``years``, and a shorter horizon would cut it off.
        return self if horizon >= self.years else replace(self, lives=self.lives.until(horizon))

    def scaled(self, factor: float) -> Self:
        return replace(self, volatility=factor * self.volatility)

    def shock_losses(self) -> Floats:
        return self.lives.shock_losses(self.name)

    def cautions(self, shocks: Floats) -> list[str]:
        if self._sums.expected[:, 1:].any():
            return []
        return [f"No policy in the book bears {self.name} risk, so its adjustment is zero."]

    def __repr__(self) -> str:
        sigma = ", ".join(f"{value:g}" for value in self.volatility)
        text = f"{self.name.capitalize()} risk over {self.years} years: {self.model}, σ = {sigma}"
        return with_notices(text, self.synthetic)


def with_funds(risk: LifeRisk, factors: Floats) -> LifeRisk:
    """A risk whose ``present_value`` has each fund's cash flows times its factor."""
    return replace(risk, _by_fund=factors)
