"""A fitted model: its parameters, how well it fits, and the way on to projections and refits."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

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

from ..fitting.links import LINKS
from ..fitting.penalty import Smoothness
from ..runtime.workers import one_blas_thread
from .predictor import Predictor, named_arrays
from .refit import Refits, Refitter
from .states import HiddenStates

if TYPE_CHECKING:
    from ..projection.options import ProjectionOptions
    from ..projection.projection import Projection
    from .model import Model

# No real log rate is this low.
_VANISHING = -25


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ShownAsTable):
    """A model fitted to ``data``. Tuples have one entry for each of ``data.sexes``.

    ``weights`` (sex, age, year) defaults to one for every usable cell. ``group`` is the fit to
    the data's group, where the model has one. ``all_data`` still has the years left out.
    ``states`` are those of a model that owns its forecast. A penalised fit has its ``smoothness``.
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

    def project(
        self, *, shock_years: Iterable[int] | None = None, **options: "Unpack[ProjectionOptions]"
    ) -> "Projection":
        """Project both sexes jointly. The options are the fields of ``Projection``.

        Naming other ``shock_years`` than the fit's own fits the model again without them.
        """
        from ..projection.projection import Projection

        fit = self
        if shock_years is not None and (shocks := set(shock_years)) != set(self.shock_years):
            fit = self.model.fit(self.observed, shock_years=shocks)
        projection = Projection(fit, **options)
        warn(message for message in projection.warnings if message not in fit.warnings)
        return projection

    def refit(self, deaths: Floats, group_deaths: Floats | None = None) -> Refits:
        """Fit every parameter again for each scenario of ``deaths`` (scenario, sex, age, year).

        The year axis covers as many of the data's last years as it has; earlier years and all
        exposures stay as they were. ``group_deaths`` alters the group's deaths in the same way.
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
        """The data with all their years."""
        return self.all_data or self.data

    @property
    def effective_dimension(self) -> tuple[float, ...]:
        """By sex, what AIC and BIC count: under a penalty, less than ``n_parameters``."""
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
        """The fitted force of mortality, with ages down and years across."""
        force = self.predictor.force(self.data.years)[sex_position(self.data.sexes, sex)]
        return grid_frame(force, self.data.ages, self.data.years, self.data.synthetic)

    def statistics(self) -> dict[str, dict[str, Any]]:
        """For each sex: the log-likelihood, deviance, counts, AIC, BIC and convergence.

        ``dispersion`` is Pearson's chi-squared over its degrees of freedom: 1 under the model.
        A penalised fit adds its effective dimension, its penalty and each term's weight in that.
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
        """Every parameter: columns sex, parameter, by (age, year or cohort), at and value.

        The level is ``alpha``. A term's index has the term's name, and its loading has
        ``beta`` in place of ``kappa``.
        """
        frames = [
            pd.DataFrame({"sex": sex, "parameter": name, "by": by, "at": at, "value": values[i]})
            for i, sex in enumerate(self.data.sexes)
            for name, by, at, values in named_arrays(self.predictor)
        ]
        return labelled(pd.concat(frames, ignore_index=True), self.data.synthetic)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit with its data as JSON. A failure leaves any earlier file whole."""
        from ..files.output import replace_file
        from ..files.saved_fit import fit_text

        replace_file(Path(path), fit_text(self))

    @staticmethod
    def load(path: str | PathLike[str], *, model: "Model | None" = None) -> "Fit":
        """Read a saved fit. ``model`` is needed if it had functions, or has no entry point."""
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
