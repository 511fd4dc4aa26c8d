"""The first seam: a model is a frozen specification, and its fit can be redone on other deaths."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import InputError, spans, warn

from ..dynamics.autoregression import AR1
from ..dynamics.process import Process
from ..runtime.workers import one_blas_thread
from .fit import Fit
from .predictor import as_block, as_rows
from .refit import Refitter, refit_one_by_one

# The lengths of history that messages advise, where the data have many years more.
FEWER_YEARS = (50, 35)


@dataclass(frozen=True)
class Model(ABC):
    """A mortality model without data. A plug-in sets ``name`` and writes ``estimate``.

    Its dataclass fields are its options, and a study can set them under ``[model]``.
    """

    name: ClassVar[str]
    needs_group: ClassVar[bool] = False
    # Whether it uses a group if the data have one, and does without if they have none.
    takes_group: ClassVar[bool] = False
    # Whether its projection goes on along the slope of the last few years alone.
    _follows_last_years: ClassVar[bool] = False
    cohort_dynamics: ClassVar[Process] = AR1(differenced=True)
    convergence_advice: ClassVar[str] = "Leave out the ages with few deaths, or use more years."

    def fit(self, data: MortalityData, *, shock_years: Iterable[int] = ()) -> Fit:
        """Fit each sex. ``shock_years``, and years without data, are left out."""
        fit = self._fit_quietly(data, shock_years)
        warn(fit.warnings)
        return fit

    def _fit_quietly(self, data: MortalityData, shock_years: Iterable[int]) -> Fit:
        """``fit`` without issuing its warnings."""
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
        fitted = self._seen(data).without_years(shocks)
        with one_blas_thread():
            fit = replace(self.estimate(fitted), all_data=data, shock_years=tuple(shocks))
            return self._after_shocks(fit)

    def _after_shocks(self, fit: Fit) -> Fit:
        """The ``fit`` to the ordinary years, with whatever the model learns from the others."""
        return fit

    def _seen(self, data: MortalityData) -> MortalityData:
        return data if self.needs_group or self.takes_group else replace(data, group=None)

    def _advice_on_projection(self, fit: Fit) -> str:
        """For a projection that is far from the data's own trend: a setting that does better."""
        first, last = (int(year) for year in fit.observed.years[[0, -1]])
        fewer = [count for count in FEWER_YEARS if last - first >= count + 10]
        if not fewer:
            return "Compare it with another model's, such as state-space."
        return (
            f"Fit fewer years, as with years = [{last + 1 - fewer[0]}, {last}], or compare it with "
            "the state-space model's."
        )

    def _scenario_fit(self, fit: Fit) -> Fit | None:
        """Where this model gives a best estimate alone: the fit whose scenarios it takes."""
        return None

    def _going_on_from(self, fit: Fit) -> "Model":
        """The model for a track record's later origins, which may build on the first one's fit."""
        return self

    @abstractmethod
    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        """The fit to ``data``, whose years may have gaps.

        ``start`` is a fit of this model to similar data, with the same years or fewer.
        """

    def refitter(self, fit: Fit) -> Refitter:
        """A function that refits a block of altered deaths. Override it to be faster."""
        return refit_one_by_one(fit)

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        """A saved ``fit`` with what its file cannot hold: its states, or an estimated offset.

        ``record`` is that of its states. By default the model is fitted again.
        """
        again = self.estimate(fit.data)
        saved, found = (as_rows(as_block(each.predictor)) for each in (fit, again))
        if saved.shape != found.shape or not np.allclose(saved, found, rtol=1e-6, atol=1e-6):
            raise InputError(
                f"The model {self.name} no longer gives the saved parameters, so the rest of the "
                "fit cannot be rebuilt. Install the version that made it, or fit the data again."
            )
        return replace(fit, predictor=again.predictor, states=again.states)

    def formula(self) -> str:
        """The model in one line."""
        return self.name

    def __str__(self) -> str:
        return f"{self.name}: {self.formula()}"
