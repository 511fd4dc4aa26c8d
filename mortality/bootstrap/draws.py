"""Draws of a fit's parameters, and what a source of them provides."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from hmd_loaders.base import (
    Figure,
    Floats,
    InputError,
    ShownAsTable,
    check_level,
    check_whole,
    labelled,
    pd,
    warn,
    with_notices,
)
from hmd_loaders.populations.data import sex_position

from ..models.model import Fit
from ..models.predictor import Predictor, named_arrays
from ..models.refit import ConvergenceError
from ..runtime.workers import Progress

MAX_DRAWS = 100_000
HIGHEST_R_HAT = 1.01
LOWEST_SAMPLE_SIZE = 400


@dataclass(frozen=True, eq=False, repr=False)
class ParameterDraws(ShownAsTable):
    """Draws of a fit's parameters, from a bootstrap or from a posterior.

    ``Bootstrap.draw`` makes them, ``len`` counts them, and ``fit.project(bootstrap=draws)`` carries
    them into the paths. With ``shocks=False`` and ``drift_uncertainty=False``, the paths' quantiles
    show the uncertainty of the fitted parameters alone.

    Attributes:
        fit: The fit whose parameters were drawn. No other fit's projection takes these draws.
        method: The specification that made them.
        predictor: The parameters with a leading axis of draws, one whole chain after another.
        failed: The number of replicates that did not converge, which are not among the draws.
        chains: The number of Markov chains, or None where the draws are independent.
        extra: Other quantities that were drawn, by name, with axes (draw, sex). ``Bayesian`` gives
            "drift" and "shock_variance".
    """

    fit: Fit
    method: "Bootstrap"
    predictor: Predictor
    _: KW_ONLY
    failed: int = 0
    chains: int | None = None
    extra: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.predictor.level)

    def to_frame(self, level: float = 0.9) -> "pd.DataFrame":
        """Every parameter, with its uncertainty.

        Args:
            level: The share of the draws that each central interval holds, such as 0.9.

        Returns:
            ``Fit.to_frame``, with the draws' ``mean``, ``standard_error``, ``lower`` and ``upper``
            as further columns.
        """
        arrays = [values for _, _, _, values in named_arrays(self.predictor)]
        draws = np.concatenate(arrays, axis=-1).reshape(len(self), -1)
        return self.fit.to_frame().assign(**_summary(draws, level))

    def rates(self, sex: str, level: float = 0.9) -> "pd.DataFrame":
        """The fitted force of mortality of one sex, with its uncertainty.

        Args:
            sex: One of the data's sexes.
            level: The share of the draws that each central interval holds, such as 0.9.

        Returns:
            A frame indexed by age and year, with the fit's own ``value`` and the draws' ``mean``,
            ``standard_error``, ``lower`` and ``upper``.
        """
        data, position = self.fit.data, sex_position(self.fit.data.sexes, sex)
        frames = []
        # One year at a time, so that no draw × age × year cube is held.
        for year in data.years[:, None]:
            value = self.fit.predictor.force(year)[position, :, 0]
            summary = _summary(self.predictor.force(year)[:, position, :, 0], level)
            frames.append(
                pd.DataFrame({"age": data.ages, "year": year[0], "value": value} | summary)
            )
        return labelled(pd.concat(frames).set_index(["age", "year"]).sort_index(), data.synthetic)

    def to_arviz(self) -> Any:
        """The draws, with any ``extra`` ones, as the posterior group of ArviZ 0.23 or 1.x.

        A bootstrap's draws form a single chain.
        """
        arviz, chains = _arviz(), self.chains or 1
        arrays, dims = dict(self.extra), {name: ["sex"] for name in self.extra}
        coords: dict[str, Any] = {"sex": list(self.fit.data.sexes)}
        for name, by, at, values in named_arrays(self.predictor):
            # Li-Lee's two indexes can have different years.
            axis = by if np.array_equal(coords.get(by, at), at) else f"{name}_{by}"
            arrays[name], dims[name], coords[axis] = values, ["sex", axis], at
        posterior = {key: x.reshape(chains, -1, *x.shape[1:]) for key, x in arrays.items()}
        if arviz.__version__.startswith("0."):
            result = arviz.from_dict(posterior=posterior, coords=coords, dims=dims)
        else:
            result = arviz.from_dict({"posterior": posterior}, coords=coords, dims=dims)
        result["posterior"].attrs["synthetic"] = int(self.fit.data.synthetic)
        return result

    @cached_property
    def convergence(self) -> dict[str, float]:
        """How well Markov chains have mixed, by ArviZ. It is empty for independent draws.

        "r_hat" is the largest rank-normalised R-hat, and "ess_bulk" the smallest bulk effective
        sample size.
        """
        if self.chains is None:
            return {}
        arviz, data = _arviz(), self.to_arviz()

        def every(result: Any) -> Floats:
            return np.concatenate([result[name].values.ravel() for name in result.data_vars])

        with np.errstate(invalid="ignore", divide="ignore"):
            return {
                "r_hat": float(np.nan_to_num(every(arviz.rhat(data)), nan=np.inf).max()),
                "ess_bulk": float(np.nan_to_num(every(arviz.ess(data, method="bulk"))).min()),
            }

    @property
    def warnings(self) -> tuple[str, ...]:
        """Messages about replicates that failed, and about chains that have not converged."""
        messages = []
        if self.failed:
            messages.append(
                f"{self.failed:,} of {len(self) + self.failed:,} {self.method.name} replicates did "
                "not converge and are left out, so the intervals may be too narrow."
            )
        found = self.convergence
        if found and (found["r_hat"] >= HIGHEST_R_HAT or found["ess_bulk"] <= LOWEST_SAMPLE_SIZE):
            messages.append(
                f"The Markov chains have not converged: R-hat is up to {found['r_hat']:.3f} and "
                f"the effective sample size down to {found['ess_bulk']:.0f}, against "
                f"{HIGHEST_R_HAT} and {LOWEST_SAMPLE_SIZE}. Raise draws and warmup."
            )
        return tuple(messages)

    def plot(self, level: float = 0.9) -> Figure:
        """Chart the parameters with their intervals.

        Args:
            level: The share of the draws that each central interval holds, such as 0.9.

        Returns:
            A Matplotlib figure.
        """
        from ..plots.parameters import plot_parameters

        return plot_parameters(self.fit, self.to_frame(level), f"{level:.0%} {self.method.name}")

    def describe(self) -> str:
        """What the draws are, in a line or two."""
        text = (
            f"{len(self):,} {self.method.name} draws of {self.fit.model.name} on {self.fit.data!r}"
        )
        if found := self.convergence:
            text += f"\nR-hat up to {found['r_hat']:.3f}; sample size from {found['ess_bulk']:.0f}"
        return text

    def __repr__(self) -> str:
        return with_notices(self.describe(), self.fit.data.synthetic, self.warnings)


@dataclass(frozen=True, kw_only=True)
class Bootstrap(ABC):
    """A way to draw a fit's parameters from their uncertainty, and the base class of such ways.

    A projection has uncertain shocks and an uncertain drift by default. Its option ``bootstrap``
    adds the uncertainty of the fitted parameters to the paths, and so to the terminal VaR, whose
    standard error takes the draws as given. The best estimate stays at the fit. So does the
    one-year VaR, whose refit already responds to the noise in new data. A fit with hidden states is
    refused, since those carry their own uncertainty.

    A plug-in is a frozen dataclass whose fields are its options, and a study finds it in the
    entry-point group ``mortality_capital.bootstraps``. It sets ``name`` and writes ``sample``. One
    that refits the model to other deaths need only be a ``Resampling``.

    Args:
        draws: The number of sets of parameters, from 2 to 100,000.
        seed: Fixes the draws. It is apart from the seed of the paths that use them.

    Attributes:
        name: What studies, commands and messages call the method.
    """

    name: ClassVar[str]
    draws: int = 1000
    seed: int = 1

    def __post_init__(self) -> None:
        check_whole("draws", self.draws, 2, MAX_DRAWS)
        check_whole("seed", self.seed, 0)

    def draw(
        self, fit: Fit, *, workers: int | None = None, progress: Progress | None = None
    ) -> ParameterDraws:
        """Draw the parameters of a fit, and issue the draws' warnings.

        Args:
            fit: A fit that has converged, and has no hidden states.
            workers: How many cores to use, or None for all. It changes no draw.
            progress: A function to call with the number of draws that have just finished, or None.

        Returns:
            The draws, which ``fit.project(bootstrap=draws)`` carries into the paths.
        """
        if not all(fit.converged):
            raise ConvergenceError(fit.convergence_message)
        if fit.states:
            raise InputError(
                f"bootstrap has no meaning for the model {fit.model.name}, whose states carry "
                "their own uncertainty. Leave it out."
            )
        draws = self.sample(fit, workers, progress)
        warn(draws.warnings)
        return draws

    @abstractmethod
    def sample(self, fit: Fit, workers: int | None, progress: Progress | None) -> ParameterDraws:
        """Make the draws. A plug-in writes this, and a user calls ``draw``.

        Args:
            fit: A fit that has converged, and has no hidden states.
            workers: How many cores may be used, or None for all. The draws must not depend on it.
            progress: A function to call with the number of draws that have just finished, or None.

        Returns:
            Draws whose predictor is the fit's, with a leading axis of draws on every array.
        """


def _summary(draws: Floats, level: float) -> dict[str, Any]:
    check_level(level)
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    error = draws.std(axis=0, ddof=1)
    return {"mean": draws.mean(axis=0), "standard_error": error, "lower": lower, "upper": upper}


def _arviz() -> ModuleType:
    # ArviZ 0.23 announces its next version when it is imported.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz
