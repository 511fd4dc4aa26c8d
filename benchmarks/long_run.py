"""Whether a model's table is sound sixty years out, and how its deferred annuities turned out.

Usage: python benchmarks/long_run.py HMD_FOLDER [--populations A,B] [--models a,b]

The tests fit 1970-2019. The annuities are bought at the end of 1989, on a fit from 1960, and pay 1
a year from 65 until the end of 2019. Their realised value is that on the crude rates that followed.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from forecasts import ORIGINS, POPULATIONS, YEARS

from hmd_loaders import AssumptionWarning, MortalityData, read_hmd
from hmd_loaders.base import Floats
from mortality import Block, Model, Projection
from mortality.projection.figures import life_force
from mortality.projection.projection import outlook_of
from mortality.runtime.plugins import create_plugin, parse_plugin
from mortality.runtime.workers import map_tasks
from mortality.validation.scoring import crps

FITTED, FIRST_AGES, RATE, PENSION_AGE = (1970, 2019), (0, 20, 30), 0.02, 65
BUYERS, PATHS = (40, 45, 50, 55), 1000


def projected(model: Model, data: MortalityData) -> Projection:
    return Projection(model.fit(data), allow_implausible=True)


def long_run(model: Model, source: list[str], code: str) -> dict[str, float]:
    """The worst of the sexes, the decades, the ages and the years."""
    whole, *others = (
        projected(model, read_hmd(source, code, ages=(age, 90), years=FITTED)) for age in FIRST_AGES
    )
    pensions = np.array(
        [
            [x.table(sex).annuity_factor(35, RATE, start_age=PENSION_AGE) for sex in x.sexes]
            for x in (whole, *others)
        ]
    )
    gains = np.array([outlook_of(whole).long_run.gains(sex) for sex in whole.sexes])
    return {
        "first age, %": 100 * (pensions.max(axis=0) / pensions.min(axis=0) - 1).max(),
        "least gain": gains.min(),
        "most gain": gains.max(),
        "men over women": outlook_of(whole).long_run.sex_ratios().min(),
        "warnings": len(whole.warnings),
    }


def deferred_annuity(force: Floats, age: int) -> Floats:
    """On a cohort's ``force`` (year, ...), for as many years as that has."""
    times = np.arange(1, len(force) + 1)
    return (age + times >= PENSION_AGE) * (1 + RATE) ** -times @ np.exp(-force.cumsum(axis=0))


def realised(model: Model, source: list[str], code: str) -> list[dict[str, float]]:
    data, origin = read_hmd(source, code, ages=(0, 90), years=YEARS), ORIGINS[0]
    projection = projected(model, data.without_years(range(origin + 1, YEARS[1] + 1)))
    crude = (data.deaths / data.exposures)[..., data.years > origin]
    years, paths, rows = crude.shape[-1], projection.paths(Block(1, 0, PATHS)), []
    for sex, rates in zip(data.sexes, crude, strict=True):
        for age in BUYERS:
            actual = np.log(deferred_annuity(rates[age:].diagonal(), age))
            central, drawn = (
                np.log(deferred_annuity(life_force(x, sex, age, origin + 1, "cohort")[:years], age))
                for x in (projection.best_estimate(), paths)
            )
            error, held = 100 * np.expm1(central[0] - actual), abs((drawn < actual).mean() - 0.5)
            rows.append(
                {"sex": sex, "error, %": error, "absolute error, %": abs(error)}
                | {"score": float(crps(drawn, actual)), "held, %": 100 * (held <= 0.45)}
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="+")
    parser.add_argument("--populations", default=POPULATIONS)
    parser.add_argument("--models", default="lee-carter,state-space")
    given = parser.parse_args()
    warnings.simplefilter("ignore", AssumptionWarning)
    codes = given.populations.split(",")
    for name in given.models.split(","):
        options = parse_plugin(name)
        model = create_plugin("model", options.pop("name"), options)
        tests = pd.DataFrame(map_tasks(partial(long_run, model, given.source), codes), codes)
        print(f"\n{name}\n{pd.concat([tests, tests.agg(['min', 'max'])]).round(2).to_string()}")
        found = map_tasks(partial(realised, model, given.source), codes)
        annuities = pd.DataFrame([row for rows in found for row in rows])
        print(annuities.groupby("sex").mean().round(4).to_string(), flush=True)


if __name__ == "__main__":
    main()
