"""The first seam: a model is a frozen specification, and its fit can be redone on other deaths."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import (
    Bools,
    Figure,
    Floats,
    InputError,
    ShownAsTable,
    grid_frame,
    labelled,
    pd,
    spans,
    warn,
    with_notices,
)
from hmd_loaders.populations.data import sex_position

from ..dynamics.autoregression import AR1
from ..dynamics.process import Process
from ..fitting.links import LINKS
from ..fitting.penalty import Smoothness
from ..runtime.workers import one_blas_thread
from .predictor import Predictor, as_block, as_rows, combine, named_arrays
from .refit import Refits, Refitter, with_deaths
from .states import HiddenStates

if TYPE_CHECKING:
    from ..projection.options import ProjectionOptions
    from ..projection.projection import Projection


# The lengths of history that messages advise, where the data have many years more.
FEWER_YEARS = (50, 35)
# No real log rate is this low.
_VANISHING = -25


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ShownAsTable):
    """A model fitted to data, with its parameters and the measures of how well it fits.

    ``Model.fit`` makes one, and ``project`` carries it into the future. ``summary`` gives the
    statistics, ``to_frame`` the parameters and ``rates`` the fitted mortality. A plug-in's
    ``estimate`` builds one from the first five attributes, and any others that it needs.

    Attributes:
        model: The specification that was fitted.
        data: The data that it was fitted to, and so without the shock years.
        predictor: The parameters, as a level and terms that move with time.
        n_parameters: The number of free parameters, for each of ``data.sexes``.
        converged: Whether a maximum was found, for each sex. A fit that did not converge has a
            warning, and cannot be projected.
        iterations: The solver's number of steps for each sex, or None if the model counts none.
        weights: Each cell's weight in the likelihood, with axes (sex, age, year). None stands for
            one in every usable cell.
        group: The fit to the data's group, where the model makes one, as ``LiLee`` does.
        notes: The model's own warnings about this fit.
        all_data: The data as they were given, with the years that were left out. None means that
            they are ``data``; ``observed`` gives them in either case.
        shock_years: The years that were named as shocks.
        states: The hidden states of a model that makes its own forecast. With None, the predictor's
            indexes are projected by time-series dynamics.
        smoothness: For each sex of a penalised fit, its ``weights`` by term, its ``penalty`` and
            its ``effective_dimension``. It is empty for any other fit.
        net_of_excess: Where a projection foresees an excess in ordinary years, it has the model
            fitted again to these data, whose exposures in those years are multiplied by the
            excess's factors. The parameters and ``rates`` are then the trend's alone. None
            otherwise.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> fit = LeeCarter().fit(synthetic_data())
        >>> fit.summary()[["n_parameters", "dispersion", "converged"]].round(2)
                n_parameters  dispersion  converged
        sex
        male             235        1.01       True
        female           235        1.00       True
        >>> print(f"{fit.rates('male').loc[65, 2024]:.4f}")
        0.0114
    """

    model: "Model"
    data: MortalityData
    predictor: Predictor
    n_parameters: tuple[int, ...]
    converged: tuple[bool, ...]
    _: KW_ONLY
    iterations: tuple[int, ...] | None = None
    weights: Floats | None = None
    group: "Fit | None" = None
    notes: tuple[str, ...] = ()
    all_data: MortalityData | None = None
    shock_years: tuple[int, ...] = ()
    states: HiddenStates | None = None
    smoothness: tuple[Smoothness, ...] = ()
    net_of_excess: MortalityData | None = None

    def project(
        self, *, shock_years: Iterable[int] | None = None, **options: "Unpack[ProjectionOptions]"
    ) -> "Projection":
        """Project all the fitted sexes jointly, and issue the projection's warnings.

        Args:
            shock_years: The years of wars or pandemics to leave out. None keeps the fit's own, and
                any others have the model fitted again.
            **options: Any of the arguments of ``Projection``, such as ``closing`` or
                ``valuation_year``.

        Returns:
            The projection, which gives the tables and the scenarios.
        """
        from ..projection.projection import Projection

        fit = self
        if shock_years is not None and (shocks := set(shock_years)) != set(self.shock_years):
            fit = self.model.fit(self.observed, shock_years=shocks)
        projection = Projection(fit, **options)
        warn(message for message in projection.warnings if message not in fit.warnings)
        return projection

    def refit(self, deaths: Floats, group_deaths: Floats | None = None) -> Refits:
        """Fit every parameter again, for each of several scenarios of deaths.

        All the exposures stay as they were. A penalised fit keeps its smoothing weights.

        Args:
            deaths: Numbers of deaths with axes (scenario, sex, age, year). With n years on the last
                axis they replace the last n years of ``data``, and the earlier years stay.
            group_deaths: The same for the data's group. None leaves the group's deaths as they
                were.

        Returns:
            Each scenario's parameters, and whether it converged.
        """
        for values, data in ((deaths, self.data), (group_deaths, self.data.group)):
            if values is not None:
                _check_block(values, data)
        with one_blas_thread():
            return self._refitter(deaths, group_deaths)

    @cached_property
    def _refitter(self) -> Refitter:
        return self.model.refitter(self)

    @cached_property
    def _scenario_fit(self) -> "Fit | None":
        return self.model._scenario_fit(self)

    @property
    def observed(self) -> MortalityData:
        """The data with all their years, the shock years included."""
        return self.all_data or self.data

    @property
    def effective_dimension(self) -> tuple[float, ...]:
        """For each sex, the number of parameters that AIC and BIC count.

        Under a penalty it is the trace of the hat matrix, and otherwise ``n_parameters``.
        """
        return tuple(x.effective_dimension for x in self.smoothness) or self.n_parameters

    @cached_property
    def cell_weights(self) -> Floats:
        """Each cell's weight in the likelihood, with axes (sex, age, year)."""
        return self.data.usable.astype(np.float64) if self.weights is None else self.weights

    @cached_property
    def expected_deaths(self) -> Floats:
        """Fitted deaths, with axes (sex, age, year)."""
        link = LINKS[self.predictor.link]
        # A cell without weight can have any rate, however large.
        with np.errstate(over="ignore", invalid="ignore"):
            rate = link.rate(self.predictor.values(self.data.years))
            return rate * link.at_risk(self.data.deaths, self.data.exposures)

    def rates(self, sex: str) -> "pd.DataFrame":
        """The fitted force of mortality μ of one sex.

        Args:
            sex: One of ``data.sexes``.

        Returns:
            A frame with the fitted ages down and the fitted years across. A cell is NaN if its
            cohort has no estimate, as with ``clip_cohorts``.
        """
        force = self.predictor.force(self.data.years)[sex_position(self.data.sexes, sex)]
        return grid_frame(force, self.data.ages, self.data.years, self.data.synthetic)

    def statistics(self) -> dict[str, dict[str, Any]]:
        """The measures of fit, by sex and then by name.

        They are ``log_likelihood`` (with its log-factorial term), ``deviance``, ``n_parameters``,
        ``n_observations`` (the cells with weight), ``aic``, ``bic``, ``dispersion``, ``converged``
        and ``iterations``. The dispersion is Pearson's χ² over its degrees of freedom, which is
        about 1 if the model holds. A penalised fit adds ``effective_dimension``, ``penalty`` and
        each term's weight, such as ``smoothing_alpha``.
        """
        link = LINKS[self.predictor.link]
        at_risk = link.at_risk(self.data.deaths, self.data.exposures)
        rows = {}
        for i, sex in enumerate(self.data.sexes):
            counted: Bools = self.cell_weights[i] > 0
            weights = self.cell_weights[i][counted]
            cells = (x[i][counted] for x in (self.data.deaths, at_risk, self.expected_deaths))
            deaths, exposed, expected = cells
            log_likelihood = float(weights @ link.log_likelihood(deaths, exposed, expected))
            parameters, observations = self.effective_dimension[i], int(counted.sum())
            variance = expected * link.dispersion(expected / exposed)
            pearson = float(weights @ ((deaths - expected) ** 2 / variance))
            freedom = observations - parameters
            rows[sex] = {
                "log_likelihood": log_likelihood,
                "deviance": float(weights @ link.deviance(deaths, exposed, expected)),
                "n_parameters": self.n_parameters[i],
                "n_observations": observations,
                "aic": 2 * parameters - 2 * log_likelihood,
                "bic": float(np.log(observations)) * parameters - 2 * log_likelihood,
                "dispersion": pearson / freedom if freedom > 0 else None,
                "converged": self.converged[i],
                "iterations": self.iterations[i] if self.iterations else None,
            }
            if self.smoothness:
                found = self.smoothness[i]
                rows[sex] |= {"effective_dimension": parameters, "penalty": found.penalty}
                rows[sex] |= {f"smoothing_{name}": x for name, x in found.weights.items()}
        return rows

    def summary(self) -> "pd.DataFrame":
        """``statistics`` as a table with one row a sex."""
        frame = pd.DataFrame.from_dict(self.statistics(), orient="index").rename_axis("sex")
        return labelled(frame, self.data.synthetic)

    def to_frame(self) -> "pd.DataFrame":
        """Every parameter, in the columns ``sex``, ``parameter``, ``by``, ``at`` and ``value``.

        ``by`` is "age", "year" or "cohort", and ``at`` says which one. The level is called
        ``alpha``. A term's index has the term's name, such as ``kappa``. Its loading has ``beta``
        in place of ``kappa``, or else a name such as ``gamma_loading``.
        """
        frames = [
            pd.DataFrame({"sex": sex, "parameter": name, "by": by, "at": at, "value": values[i]})
            for i, sex in enumerate(self.data.sexes)
            for name, by, at, values in named_arrays(self.predictor)
        ]
        return labelled(pd.concat(frames, ignore_index=True), self.data.synthetic)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit as JSON, for ``Fit.load`` to read.

        The file holds the deaths and the exposures too, so the data's licence applies to it.

        Args:
            path: The file to write. An earlier one is replaced, but is left whole if writing fails.
        """
        from ..files.output import replace_file
        from ..files.saved_fit import fit_text

        replace_file(Path(path), fit_text(self))

    @staticmethod
    def load(path: str | PathLike[str], *, model: "Model | None" = None) -> "Fit":
        """Read a saved fit. That needs none of the data's files, and runs no code from the file.

        Args:
            path: A file from ``save``, or the ``fit.json`` of a run.
            model: The same model again. It is needed if the model had ``weights`` or an ``offset``,
                which are functions that a file cannot hold, or if it has no entry point.

        Returns:
            A fit that projects to the same figures as the saved one.
        """
        from ..files.saved_fit import read_fit

        return read_fit(Path(path), model)

    def _shown_frame(self) -> "pd.DataFrame":
        return self.summary()

    def plot(self) -> Figure:
        """The parameters, or the hidden parts of a model that has them."""
        from ..plots.parameters import plot_parameters, plot_parts

        if self.states and (parts := self.states.parts()) is not None:
            return plot_parts(self, parts)
        return plot_parameters(self, self.to_frame())

    @property
    def convergence_message(self) -> str:
        """Which sexes did not converge, and what to try. It is empty when all did."""
        stuck = [sex for sex, ok in zip(self.data.sexes, self.converged, strict=True) if not ok]
        if not stuck:
            return ""
        eta = np.where(self.cell_weights > 0, self.predictor.values(self.data.years), 0)
        vanishing = self.data.ages[(eta < _VANISHING).any(axis=(0, 2))]
        cause = f"Some rates at age {spans(vanishing)} fall towards zero. " * bool(len(vanishing))
        return (
            f"The {self.model.name} fit did not converge for {' and '.join(stuck)} lives, so its "
            f"parameters are not estimates. {cause}{self.model.convergence_advice}"
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the data checks and the fit noticed."""
        group = self.data.group and self.observed.group
        messages = (
            *self.observed.warnings,
            *(group.warnings if group else ()),
            self.convergence_message,
            *self.notes,
        )
        return tuple(filter(None, messages))

    def __repr__(self) -> str:
        text = f"{self.model}\n{self.data!r}\n{self.summary().round(2).to_string()}"
        return with_notices(text, self.data.synthetic, self.warnings)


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
        fit = fit_quietly(self, data, shock_years)
        warn(fit.warnings)
        return fit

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


def fit_quietly(
    model: Model,
    data: MortalityData,
    shock_years: Iterable[int],
    net_of_excess: MortalityData | None = None,
) -> Fit:
    """``Model.fit`` without issuing its warnings. ``Fit`` explains ``net_of_excess``."""
    shocks = sorted(set(shock_years))
    if unknown := set(shocks).difference(data.years.tolist()):
        raise InputError(
            f"shock_years has {spans(unknown)}, but the data have years {spans(data.years)}. "
            "Name only years that are in the data."
        )
    if model.needs_group and data.group is None:
        raise InputError(
            f"The model {model.name} needs a group of countries. Name them as "
            'group = ["...", "..."] under [model], with --group, or in read_hmd(group=...).'
        )
    fitted = model._seen(net_of_excess or data).without_years(shocks)
    with one_blas_thread():
        fit = replace(model.estimate(fitted), all_data=data, shock_years=tuple(shocks))
        return model._after_shocks(replace(fit, net_of_excess=net_of_excess))


def seen_by(model: Model, data: MortalityData) -> MortalityData:
    """The data as the model takes them, which is without a group that it does not use."""
    return model._seen(data)


def scenario_fit(fit: Fit) -> Fit | None:
    """Where the model gives a best estimate alone: the fit whose scenarios it takes."""
    return fit._scenario_fit


def random_fit(fit: Fit) -> Fit:
    """The fit that the scenarios come from."""
    return fit._scenario_fit or fit


def advice_on_projection(fit: Fit) -> str:
    """The model's, for a projection that is far from the data's own trend."""
    return fit.model._advice_on_projection(fit)


def refit_one_by_one(fit: Fit) -> Refitter:
    """Call the model's ``estimate`` for each scenario."""

    def refit(deaths: Floats, group_deaths: Floats | None) -> Refits:
        predictors, converged = [], np.zeros(len(deaths), dtype=bool)
        for scenario in range(len(deaths)):
            data = with_deaths(fit.data, deaths[scenario])
            if data.group is not None and group_deaths is not None:
                data = replace(data, group=with_deaths(data.group, group_deaths[scenario]))
            try:
                result = fit.model.estimate(data, fit)
                converged[scenario] = all(result.converged)
            except (InputError, np.linalg.LinAlgError):
                result = fit
            predictors.append((result if converged[scenario] else fit).predictor)
        return Refits(combine(predictors, np.stack), converged, np.zeros_like(converged))

    return refit


def _check_block(deaths: Floats, data: MortalityData | None) -> None:
    if data is None:
        raise InputError("group_deaths were given, but this fit has no group. Leave them out.")
    sexes, ages, years = data.deaths.shape
    if deaths.ndim != 4 or deaths.shape[1:3] != (sexes, ages) or not 0 < deaths.shape[3] <= years:
        raise InputError(
            f"The deaths to refit have shape {deaths.shape}. Give (scenarios, {sexes}, {ages}, "
            f"up to {years} years)."
        )
    if (~(deaths >= 0) & data.usable[..., -deaths.shape[3] :]).any():
        raise InputError("The deaths to refit have a negative or missing value. Correct it.")
