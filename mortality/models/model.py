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
    """A mortality model without data, and the base class of every model plug-in.

    A model is a frozen dataclass whose fields are its options. ``fit`` applies it to data. A study
    finds it by name in the entry-point group ``mortality_capital.models``, and sets its options
    under ``[model]``. From Python it needs no entry point.

    A plug-in sets ``name`` and writes ``estimate``. That is enough for tables, scenarios,
    bootstraps and the one-year VaR. It may also write ``formula``, a faster ``refitter``, and
    ``restore``. For a member of the age-period-cohort family, ``AgePeriodCohortModel`` needs only
    the terms. A model that makes its own forecast gives its fit ``HiddenStates``.

    Attributes:
        name: What studies, commands and messages call the model.
        needs_group: Whether it refuses data without a group.
        takes_group: Whether it uses a group if the data have one, and does without if they have
            none. A model that neither needs nor takes a group never sees one.
        cohort_dynamics: The process of its cohort index, unless the projection names another. The
            base class has ARIMA(1,1,0) with drift.
        convergence_advice: What the message advises when a fit does not converge.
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
        """Fit the model to each sex of the data, and issue the fit's warnings.

        Args:
            data: Deaths and exposures. Years without a usable cell are left out, and at least three
                must remain.
            shock_years: Years of the data to leave out, such as those of a pandemic. They reach
                neither the parameters, the dynamics nor the jump-off, but the valuation date stays
                after them. ``StateSpace`` learns from recent ones.

        Returns:
            The fit. One that finds no maximum is returned too, with a warning and with
            ``converged`` false.
        """
        fit = self._fit_quietly(data, shock_years)
        warn(fit.warnings)
        return fit

    def _fit_quietly(
        self,
        data: MortalityData,
        shock_years: Iterable[int],
        net_of_excess: MortalityData | None = None,
    ) -> Fit:
        """``fit`` without issuing its warnings. ``Fit`` explains ``net_of_excess``."""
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
        fitted = self._seen(net_of_excess or data).without_years(shocks)
        with one_blas_thread():
            fit = replace(self.estimate(fitted), all_data=data, shock_years=tuple(shocks))
            return self._after_shocks(replace(fit, net_of_excess=net_of_excess))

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
        """Estimate the parameters. A plug-in writes this, and a user calls ``fit``.

        Raise ``InputError`` for data that the model cannot take. In a refit, that marks the
        scenario as not converged.

        Args:
            data: The data without their shock years, so ``data.years`` may have gaps.
                ``data.usable`` marks the cells to use.
            start: A fit of this model to similar data, with the same years or fewer, from which a
                search may start. It is None for a first fit.

        Returns:
            A ``Fit`` whose ``Predictor`` is a level plus terms. Each ``Term`` is a loading by age
            times an index by year or by year of birth, and its ``role`` chooses its dynamics. The
            predictor's ``offset`` may be estimated too, and each refit then keeps its own.
        """

    def refitter(self, fit: Fit) -> Refitter:
        """Prepare the refits of a fit, as the one-year VaR and the bootstraps need them.

        By default each scenario is one call of ``estimate``. Override this to refit a whole block
        at once.

        Args:
            fit: The fit whose deaths are to be altered.

        Returns:
            A function from ``deaths`` and ``group_deaths``, as ``Fit.refit`` describes them, to
            ``Refits``. It may be called from several threads.
        """
        return refit_one_by_one(fit)

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        """Give a loaded fit what its file cannot hold, which is its states or an estimated offset.

        By default the saved data are fitted again, and the fit is refused if that gives other
        parameters.

        Args:
            fit: The fit as it was read, without those.
            record: What ``HiddenStates.record`` gave when it was saved. It is empty without states.

        Returns:
            The whole fit.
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
