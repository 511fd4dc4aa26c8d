"""The penalised models: fits against R's mgcv, the cost of a scenario, and stability under a refit.

Usage: python benchmarks/smoothing.py STUDY.toml [fits] [scenarios] [stability]

STUDY is a Lee-Carter study on a folder of HMD files. mgcv is Debian's r-cran-mgcv.
"""

import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import HERE, best_time, print_machine
from forecasts import POPULATIONS
from scenario import runner, scenario_seconds

from capital import Study
from capital.study.inputs import with_sections
from hmd_loaders import AssumptionWarning, MortalityData, read_hmd
from mortality import APCI, Fit, LeeCarter, Model, PSpline
from mortality.models.solved import smoothed_cells
from mortality.projection.figures import life_force
from mortality.projection.projection import outlook_of
from mortality.runtime.plugins import plugin_label
from mortality.runtime.workers import map_tasks
from mortality.settings.sections import ModelSettings
from mortality.tables.life_functions import life_expectancy
from mortality.validation.history import History

SCENARIO_MODELS = (
    {"name": "lee-carter", "smooth": True},
    {"name": "apci"},
    {"name": "apci", "long_term_rate": 0.015},
    {"name": "p-spline"},
)


def mgcv(fit: Fit) -> list[float]:
    """Seconds, penalised deviance and effective dimension, by gam and by bam on ready matrices."""
    (problem,) = smoothed_cells(fit.model, fit.data, fit).problems()
    design, penalty = problem.design, problem.penalty
    columns = np.eye(design.size) if penalty.space is None else penalty.space.T
    matrix = design.predictor(design.unpack(columns)).reshape(len(columns), -1).T
    cells = np.column_stack([problem.deaths.ravel(), problem.at_risk.ravel()])
    arrays = {"cells": cells, "design": matrix, "penalty": (penalty.matrix + penalty.matrix.T) / 2}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            np.savetxt(Path(folder, f"{name}.csv"), values, delimiter=",")
        output = subprocess.check_output(["Rscript", HERE / "mgcv.R", folder], text=True)
    return list(map(float, output.split()))


def print_fits(source: Path) -> None:
    men = partial(read_hmd, source, "GBRTENW", sexes="male")
    adults, older = men(ages=(20, 100), years=(1978, 2018)), men(ages=(50, 100), years=(1961, 2019))
    for label, model, data in (
        ("apci, stochastic", APCI(), adults),
        ("apci, all four terms", APCI(long_term_rate=0.015), adults),
        ("p-spline", PSpline(smooth={"age": 10, "year": 100}), older),
    ):
        fit, ours = model.fit(data), best_time(partial(model.fit, data), 10)
        (gam, deviance, dimension, bam, *_), own = mgcv(fit), fit.statistics()["male"]
        print(
            f"{label}: {ours * 1e3:.0f} ms; gam {gam:.2f} s, {gam / ours:.0f} times; bam {bam:.2f} "
            f"s, {bam / ours:.0f} times. They differ by "
            f"{deviance - own['deviance'] - own['penalty']:.1e} in penalised deviance, and "
            f"{dimension - fit.effective_dimension[0]:.1e} in effective dimension",
            flush=True,
        )
    for model in (PSpline(), LeeCarter(smooth=True)):
        print(f"{model.name}, weights by BIC: {best_time(partial(model.fit, older)) * 1e3:.0f} ms")


def print_scenarios(study: Study) -> None:
    studies = [
        study,
        *(with_sections(study, model=ModelSettings.checked(x)) for x in SCENARIO_MODELS),
    ]
    usual, *others = scenario_seconds([runner(each, 1) for each in studies], 4096)
    for settings, seconds in zip(SCENARIO_MODELS, others, strict=True):
        print(f"{settings}: {seconds * 1e6:.0f} us, {seconds / usual:.1f} Lee-Carter scenarios")


def yearly_moves(model: Model, data: MortalityData) -> list[np.ndarray]:
    """How far each year of data moves the life expectancy of those who are 65 the year after.

    The second array is with each year's deaths as the year before had forecast them.
    """
    history, real, foreseen = History(model, data), [], []

    def years_left(projection, year: int) -> np.ndarray:
        # As for a simulated path, rates beyond the closing's domain still give a figure.
        rates = replace(projection.best_estimate(), simulated=True)
        return np.ravel(
            [life_expectancy(life_force(rates, x, 65, year, "cohort")) for x in data.sexes]
        )

    before = history.projection(1999)
    for year in range(2000, 2020):
        after, deaths = history.projection(year), data.deaths.copy()
        force = outlook_of(before).forecaster.central_force(np.array([year]))[:, 0]
        deaths[..., year - data.years[0]] = force * data.exposures[..., year - data.years[0]]
        quiet = History(model, replace(data, deaths=deaths)).projection(year)
        for moves, later in ((real, after), (foreseen, quiet)):
            moves.append(years_left(later, year + 1) - years_left(before, year + 1))
        before = after
    return [np.array(real), np.array(foreseen)]


def print_stability(source: Path) -> None:
    read = partial(read_hmd, source, ages=(50, 90), years=(1960, 2019))
    populations = list(map(read, POPULATIONS.split(",")))
    print("| Model | Real year: root mean square | Largest | Foreseen year | Largest |")
    for model in (LeeCarter(), APCI(), APCI(long_term_rate=0.015), PSpline()):
        found = np.array(list(map_tasks(partial(yearly_moves, model), populations)))
        cells = [
            f"{np.sqrt(np.mean(x**2)):.2f} | {np.abs(x).max():.2f}" for x in found.swapaxes(0, 1)
        ]
        print(f"| {plugin_label(model)} | {' | '.join(cells)} |", flush=True)


def main(path: str, *parts: str) -> None:
    print_machine()
    warnings.simplefilter("ignore", AssumptionWarning)
    study = Study.read(path)
    source = study.folder / study.settings.data.source
    jobs = {
        "fits": partial(print_fits, source),
        "scenarios": partial(print_scenarios, study),
        "stability": partial(print_stability, source),
    }
    for part in parts or jobs:
        jobs[part]()


if __name__ == "__main__":
    main(*sys.argv[1:])
