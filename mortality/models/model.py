"""The first seam: a model is a frozen specification, and its fit can be redone on other deaths."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from hmd_loaders import InputError, MortalityData
from hmd_loaders.base.errors import spans, warn

from ..dynamics.autoregression import AR1
from ..dynamics.dynamics import Dynamics
from ..runtime.workers import one_blas_thread
from .fit import Fit
from .refit import Refitter, refit_one_by_one


@dataclass(frozen=True)
class Model(ABC):
    """A mortality model without data. A plug-in sets ``name`` and writes ``estimate``.

    Its dataclass fields are its options, and a study can set them under ``[model]``.
    """

    name: ClassVar[str]
    needs_group: ClassVar[bool] = False
    cohort_dynamics: ClassVar[Dynamics] = AR1(differenced=True)
    convergence_advice: ClassVar[str] = "Leave out the ages with few deaths, or use more years."

    def fit(self, data: MortalityData, *, shock_years: Iterable[int] = ()) -> Fit:
        """Fit each sex. ``shock_years``, and years without data, are left out."""
        fit = self.fit_quietly(data, shock_years)
        warn(fit.warnings)
        return fit

    def fit_quietly(self, data: MortalityData, shock_years: Iterable[int]) -> Fit:
        """``fit`` without issuing its warnings. Internal."""
        shocks = sorted(set(shock_years))
        if unknown := set(shocks).difference(data.years.tolist()):
            raise InputError(
                f"shock_years has {spans(unknown)}, but the data have years {spans(data.years)}. "
                "Name only years that are in the data."
            )
        if self.needs_group and data.group is None:
            raise InputError(
                f"The model {self.name} needs a group of countries. Name them as "
                'group = ["...", "..."] under [model], with --group, or in read_hmd(group=...).'
            )
        fitted = (data if self.needs_group else replace(data, group=None)).without_years(shocks)
        with one_blas_thread():
            return replace(self.estimate(fitted), all_data=data, shock_years=tuple(shocks))

    @abstractmethod
    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        """The fit to ``data``, whose years may have gaps.

        ``start`` is a fit of this model to similar data, with the same years or fewer.
        """

    def refitter(self, fit: Fit) -> Refitter:
        """A function that refits a block of altered deaths. Override it to be faster."""
        return refit_one_by_one(fit)

    def formula(self) -> str:
        """The model in one line."""
        return self.name

    def __str__(self) -> str:
        return f"{self.name}: {self.formula()}"
