"""Longevity risk: Rodrigues (2023), §3.2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, check_option, check_whole
from hmd_loaders.tables.frames import TableSource
from mortality import Projection

from ..inputs import Basis, Curve, On, as_basis, as_curve, band_labels
from ..inputs.basis.experience import refuse_by_member
from .books import NOBODY, MemberBook
from .life_risk import LifeRisk
from .lognormal_sum import LognormalSum
from .present_values import PresentValues
from .risk import checked_volatility

# More than the death rate of most pensioners.
_LARGE_VOLATILITY = 0.05


class LongevityRisk(LifeRisk):
    """The risk that lives survive longer than expected, as in Rodrigues (2023), §3.2.

    With independent standard normal shocks Xₜ, each life's survival rate in year t is::

        the best estimate × exp(σ Xₜ − σ² / 2)

    All ages and age bands share the one Xₜ, and a couple's joint survival takes it once for each
    life. A partner's pension gives the present value terms of both signs, and a wide upper bound.

    The model has no uncertain trend, and does not allow for the error in σ itself. It takes
    survival rates above 1 at ages where q is not well above σ. Age bands with a small σ for the
    young limit that.

    Make one from a member file with ``of``, or from present values by age and year with ``read``.
    """

    name: ClassVar[str] = "longevity"
    models: ClassVar[tuple[str, ...]] = ("lognormal",)

    @classmethod
    def read(
        cls,
        source: TableSource,
        basis: Basis | Projection,
        volatility: ArrayLike,
        *,
        age_bands: Sequence[int] = (),
        sex: str | None = None,
        with_survival: bool = False,
        discount: Curve | float | None = None,
        shock_on: On = "q",
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "LongevityRisk":
        """The risk of a table of present values by age and year.

        Each value is today's value of the payments at that year's end, to the lives of that age
        now. Years count from 1, with 0 for a payment due now, or are calendar years. A cell that is
        left out has no payment.

        Args:
            source: A file or a frame with the columns ``age``, ``year`` and ``present_value``, or
                with ages down and years across. A column ``sex`` is optional.
            basis: The best-estimate mortality, from a projection or a published table.
            volatility: The yearly σ of the survival rates, as a share from 0 up to 1. Give one
                number, or one for each age band.
            age_bands: The ages at which a new volatility starts, such as ``[80]`` for 0-79 and 80+.
                Each year, a life has the σ of the age that it has reached.
            sex: ``"male"`` or ``"female"``, for a table without that column. None will do if the
                basis has one sex, or the same rates for both.
            with_survival: True if the values already allow for survival on ``basis``. By default
                they are the values if nobody dies.
            discount: The curve or the flat rate behind the values, which are not discounted again.
                With None, the release has no interest and there is no cost-of-capital technique.
            shock_on: Whether the standard formula's shock in ``shock_losses`` applies to ``"q"`` or
                to ``"mu"``.
            sex_codes: What the table's own codes for sex mean, such as
                ``{"1": "male", "2": "female"}``.
            **options: How to read the table, such as ``sheet``, ``decimal`` and ``encoding``. The
                keys are in ``docs/reference/input-files.md``.

        Returns:
            The risk, to give to a ``RiskAdjustment``.
        """
        check_option("shock_on", shock_on, get_args(On))
        refuse_by_member(as_basis(basis).experience, "a table of present values")
        lives = PresentValues.read(source, as_basis(basis), sex, with_survival, sex_codes, options)
        curve = None if discount is None else as_curve(discount)
        lives = replace(lives, curve=curve, shock_on=shock_on)
        sigma = checked_volatility(volatility, len(band_labels(age_bands)))
        return cls(lives, sigma, tuple(age_bands))

    def present_value(self, start: int = 0) -> LognormalSum:
        check_whole("start", start, 0, self.years)
        amounts, sigma, drift = _merged(*(part[:, start:] for part in self._cohorts))
        cohort, last = np.nonzero(amounts)
        loadings = sigma[cohort] * (np.arange(sigma.shape[1]) <= last[:, None])
        terms, drifts = amounts[cohort, last], np.cumsum(drift, axis=1)
        certain = float(self._sums.bel.sum()) - float(terms.sum())
        return _CohortSum(terms, drifts[cohort, last], loadings, certain, (amounts, sigma, drifts))

    def cautions(self, shocks: Floats) -> list[str]:
        notes, lives = super().cautions(shocks), self.lives
        if isinstance(lives, PresentValues):
            notes += lives.notes
        if self.volatility.min() > _LARGE_VOLATILITY:
            notes.append(
                f"A volatility of {self.volatility.min():g} on survival rates often takes them "
                "above 1. Check that it is a share, and not one of death rates."
            )
        if isinstance(lives, MemberBook) and lives.policies == "all" and lives.is_mixed(self.name):
            notes.append(
                "Policies that gain from longer lives offset the longevity risk. Where their "
                "death rates are not well above the volatility, the model overstates that gain."
            )
        return notes

    @cached_property
    def _cohorts(self) -> tuple[Floats, Floats, Floats]:
        """Lives that meet the same volatilities, merged. Each array has axes (cohort, year).

        They are the expected amount at the year's end, and the year's σ and drift. A couple's
        survival takes the shock once for each life.
        """
        sums = self._sums
        sigma = self._sigma(sums.ages) * (sums.ages != NOBODY)[..., None]
        drift = -(sigma**2).sum(axis=0) / 2
        return _merged(sums.expected[:, 1 : self.years + 1], sigma.sum(axis=0), drift)


def _merged(amounts: Floats, sigma: Floats, drift: Floats) -> tuple[Floats, Floats, Floats]:
    """Rows with the same σ and drift in every year as one, with their amounts summed."""
    rows: dict[bytes, list[int]] = {}
    for row, path in enumerate(np.hstack([sigma, drift])):
        rows.setdefault(path.tobytes(), []).append(row)
    firsts = [same[0] for same in rows.values()]
    sums = np.array([amounts[same].sum(axis=0) for same in rows.values()])
    return sums, sigma[firsts], drift[firsts]


@dataclass(frozen=True, eq=False, repr=False)
class _CohortSum(LognormalSum):
    """``cohorts`` holds the same terms as amounts, σ and summed drifts, by (cohort, year)."""

    cohorts: tuple[Floats, ...] = ()

    @cached_property
    def variance(self) -> float:
        """Two terms share the shocks up to the earlier one, so pairs of cohorts are enough."""
        amounts, sigma, drifts = self.cohorts
        later = np.cumsum((amounts * np.exp(drifts + np.cumsum(sigma**2, axis=1) / 2))[:, ::-1], 1)
        total, growth = 0.0, np.ones((len(amounts), len(amounts)))
        for means, year in zip(later.T[::-1], sigma.T, strict=True):
            step = growth * np.expm1(np.outer(year, year))
            total += float(means @ step @ means)
            growth += step
        return max(total, 0.0)
