"""Several models on the same data, one row each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import (
    Bools,
    Floats,
    InputError,
    ShownAsTable,
    check_whole,
    labelled,
    pd,
    warn,
    with_notices,
)

from ..fitting.links import LINKS
from ..models.model import (
    Model,
    fit_quietly,
)
from ..projection.options import ProjectionOptions
from ..projection.projection import Projection, outlook_of
from ..runtime.plugins import built_in_models, plugin_label
from ..runtime.workers import map_tasks
from .history import FEWEST_YEARS, UNDATED, History, check_once_each
from .scoring import held_out

_REPORTED_AGE = 65


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ShownAsTable):
    """Several models on the same data, side by side. ``compare`` makes one.

    Attributes:
        data: The data that every model was given.
        rows: The figures of ``to_frame``, by model and then by name. One that a model could not
            give is None.
        cells: The number of cells behind the likelihoods, which are those to which all the models
            gave weight.
        age: The age of the life expectancies. It is 65, or the youngest fitted age if that is
            higher.
        holdout: The number of last years that were held out and forecast.
        warnings: What the data and each model gave cause to say, and why any step failed.
    """

    data: MortalityData
    rows: Mapping[str, Mapping[str, Any]]
    cells: int
    age: int
    holdout: int
    warnings: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row a model, labelled by its name and any options that differ from the defaults.

        - ``log_likelihood``, ``aic`` and ``bic`` are Poisson for every model, summed over the
          sexes, on the common ``cells``. ``n_parameters`` is the effective dimension that they
          count.
        - ``holdout_error`` is the sum of the cells' absolute errors in the forecast deaths, over
          the actual deaths. ``holdout_bias`` is the same with signs, so above 0 people lived longer
          than was forecast.
        - ``life_expectancy_male`` and the like are a cohort's at ``age`` in the valuation year,
          from the fit to all the years.
        """
        frame = pd.DataFrame.from_dict(dict(self.rows), orient="index").rename_axis("model")
        return labelled(frame, self.data.synthetic)

    def __repr__(self) -> str:
        text = f"Models on {self.data!r}\n{self.to_frame().round(3).to_string()}"
        return with_notices(text, self.data.synthetic, self.warnings)


@dataclass
class _Trial:
    """What one model gave. A step that it fails leaves a note, and the other steps go on."""

    figures: dict[str, Any]
    notes: list[str]
    expected: Floats | None = None
    counted: Bools | None = None


def compare(
    data: MortalityData,
    models: Iterable[Model] | None = None,
    *,
    holdout: int = 10,
    shock_years: Iterable[int] = (),
    workers: int | None = None,
    **options: Unpack[ProjectionOptions],
) -> Comparison:
    """Compare models by their fit, their error on held-out years and their life expectancy.

    A model that fails a step keeps its row, and a warning says why. No projection is refused as
    implausible, since the comparison is there to show a bad one.

    Args:
        data: The deaths and exposures to fit.
        models: The models to compare, each once. None takes every built-in one that needs no group,
            with its defaults.
        holdout: Each model is also fitted without this many last years, and forecasts their deaths
            on the actual exposure. At least ten years must remain, and 0 leaves this step out.
        shock_years: Years that are neither fitted nor scored.
        workers: How many cores to use, or None for all. It changes no figure.
        **options: Arguments of ``Projection``, for every model. The holdout ignores those about the
            valuation date and the excess.

    Returns:
        The comparison, whose ``to_frame`` has one row a model.

    Example:
        >>> from hmd_loaders import read_hmd
        >>> from mortality import CBD, LeeCarter, compare
        >>> data = read_hmd("demo/data", "SYNA", ages=(60, 90), years=(1990, 2019))
        >>> table = compare(data, [LeeCarter(), CBD()]).to_frame()
        >>> table[["n_parameters", "holdout_error", "life_expectancy_male"]].round(2)
                    n_parameters  holdout_error  life_expectancy_male
        model
        lee-carter           180           0.05                 18.36
        cbd                  120           0.05                 18.32
    """
    chosen = [kind() for kind in built_in_models()] if models is None else list(models)
    labels = [plugin_label(model) for model in chosen]
    check_once_each("models", labels)
    check_whole("holdout", holdout, 0, max(len(data.years) - FEWEST_YEARS, 0))
    shocks, age = tuple(shock_years), max(_REPORTED_AGE, int(data.ages[0]))
    ordinary = data.without_years(shocks)
    trials = list(map_tasks(partial(_try, data, shocks, holdout, age, options), chosen, workers))
    masks = [trial.counted for trial in trials if trial.counted is not None]
    if not masks:
        raise InputError(f"No model could be fitted. {labels[0]}: {trials[0].notes[0]}")
    common = np.logical_and.reduce(masks)

    rows, messages, cells = {}, list(data.warnings), int(common.sum())
    for label, trial in zip(labels, trials, strict=True):
        row = dict.fromkeys(["log_likelihood", "aic", "bic"])
        if trial.expected is not None:
            expected, count = trial.expected[common], trial.figures["n_parameters"]
            value = LINKS["log"].log_likelihood(ordinary.deaths[common], expected, expected).sum()
            figures = (value, 2 * count - 2 * value, np.log(cells) * count - 2 * value)
            row = dict(zip(row, map(float, figures), strict=True))
        rows[label] = row | trial.figures
        messages += [f"{label}: {note}" for note in trial.notes if note not in data.warnings]
    # What the data show is the same for every model, and is said once.
    shared = [note for note in trials[0].notes if all(note in trial.notes for trial in trials)]
    messages = [m for m in messages if not m.endswith(tuple(f": {note}" for note in shared))]
    result = Comparison(data, rows, cells, age, holdout, tuple(dict.fromkeys(messages + shared)))
    warn(result.warnings)
    return result


def _try(
    data: MortalityData,
    shocks: tuple[int, ...],
    holdout: int,
    age: int,
    options: Mapping[str, Any],
    model: Model,
) -> _Trial:
    keys = ["n_parameters", "holdout_error", "holdout_bias"]
    trial = _Trial(dict.fromkeys([*keys, *(f"life_expectancy_{sex}" for sex in data.sexes)]), [])
    try:
        fit = fit_quietly(model, data, shocks)
        if all(fit.converged):
            trial.expected = fit.predictor.force(fit.data.years) * fit.data.exposures
            trial.counted, trial.figures["n_parameters"] = (
                fit.cell_weights > 0,
                sum(fit.effective_dimension),
            )
        projection = Projection(fit, **{**options, "allow_implausible": True})
        trial.notes += projection.warnings
        for sex in data.sexes:
            trial.figures[f"life_expectancy_{sex}"] = projection.table(sex).life_expectancy(age)
    except InputError as error:
        trial.notes.append(str(error))
    if holdout and trial.expected is not None:
        undated = {**options, **UNDATED}
        try:
            trial.figures |= _holdout(History(model, data, undated, shocks), holdout)
        except InputError as error:
            trial.notes.append(str(error))
    return trial


def _holdout(history: History, count: int) -> dict[str, float]:
    origin = int(history.data.years[-count - 1])
    years, deaths, exposures = held_out(history, origin, int(history.data.years[-1]) - origin)
    if not deaths.any():
        raise InputError("The holdout has shock years only. Make it longer.")
    rates = outlook_of(history.projection(origin)).forecaster.rates(years[-1])
    force = np.array([rates.fitted_force(sex, years)[..., 0] for sex in range(len(deaths))])
    errors = (force * exposures - deaths) / deaths.sum()
    return {"holdout_error": float(np.abs(errors).sum()), "holdout_bias": float(errors.sum())}
