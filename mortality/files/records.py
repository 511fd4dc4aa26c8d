"""Fits and projections as plain values for JSON."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.populations.data import all_sources
from hmd_loaders.sources.hmd import citation

from ..bootstrap.draws import ParameterDraws
from ..models.model import Fit, scenario_fit
from ..projection.projection import Projection
from ..runtime.plugins import describe_plugin

_REPORTED_AGES, _EXCESS_AGES = (0, 65), (30, 45, 55, 65, 75, 90)


def data_record(data: MortalityData) -> dict[str, Any]:
    """What the data are, and the files that they came from."""
    record = {
        "population": data.name,
        "sexes": list(data.sexes),
        "ages": [int(data.ages[0]), int(data.ages[-1])],
        "years": [int(data.years[0]), int(data.years[-1])],
        "synthetic": data.synthetic,
        "sources": [asdict(source) for source in data.sources],
    }
    if cited := citation(data.sources):
        record["citation"] = cited
    return record | ({"group": data_record(data.group)} if data.group else {})


def fit_record(fit: Fit) -> dict[str, Any]:
    """One entry a sex."""
    data = data_record(fit.observed)
    shared = {key: data[key] for key in ("population", "ages", "years", "synthetic")}
    shared |= {"model": fit.model.name, "warnings": list(fit.warnings)}
    return {sex: statistics | shared for sex, statistics in fit.statistics().items()}


def projection_record(projection: Projection) -> dict[str, Any]:
    """The data, the model, its fit and dynamics, and life expectancy at the valuation date."""
    fit = projection.fit
    ages = sorted({max(age, projection.youngest_age) for age in _REPORTED_AGES})
    tables = {sex: projection.table(sex) for sex in projection.sexes}
    return (
        {
            "valuation_year": projection.valued_from,
            "life_expectancy": {
                sex: {
                    "cohort": {str(age): table.life_expectancy(age) for age in ages},
                    "period": {str(age): table.life_expectancy(age, kind="period") for age in ages},
                }
                for sex, table in tables.items()
            },
            "data": data_record(fit.observed),
            "model": describe_plugin(fit.model) | {"formula": fit.model.formula()},
            "fit": fit.statistics(),
            "dynamics": projection.estimates(),
        }
        | ({"scenarios_model": describe_plugin(x.model)} if (x := scenario_fit(fit)) else {})
        | excess_record(projection)
        | ({} if projection.draws is None else {"bootstrap": draws_record(projection.draws)})
    )


def excess_record(projection: Projection) -> dict[str, Any]:
    """Any excess by sex and year, with its ages weighted by their deaths, and the last by age."""
    if not (excess := projection.excess):
        return {}
    data = projection.fit.data
    deaths = np.where(data.usable, data.deaths, 0)[..., -1]
    ages = data.ages >= min(_REPORTED_AGES[-1], data.ages[-projection.closing.span])
    # The small amount gives the ages equal weights where none has a death.
    weights = (deaths + 1e-9) * ages
    sizes = np.einsum("sya,sa->sy", excess.ratios - 1, weights / weights.sum(axis=1)[:, None])
    years = list(map(str, excess.years))
    by_sex = zip(data.sexes, sizes.tolist(), strict=True)
    shown = sorted({*np.clip(_EXCESS_AGES, data.ages[0], data.ages[-1]).tolist()})
    by_age = (excess.ratios[:, -1, shown - data.ages[0]] - 1).tolist()
    hidden = excess.origin == "hidden part" and projection.fit.shock_years
    return {
        "excess": {
            "origin": excess.origin,
            "half_life": excess.half_life if excess.half_life != math.inf else None,
            "lasting_share": excess.lasting_share if excess.half_life != math.inf else 1.0,
            "ages": [int(data.ages[ages][0]), int(data.ages[-1])],
            "by_sex": {sex: dict(zip(years, row, strict=True)) for sex, row in by_sex},
            "by_age": {
                sex: dict(zip(map(str, shown), row, strict=True))
                for sex, row in zip(data.sexes, by_age, strict=True)
            },
            "anchor_year": int(max(hidden or excess.years)),
        }
    }


def draws_record(draws: ParameterDraws) -> dict[str, Any]:
    """The method, its failures and, for Markov chains, their convergence."""
    # Chains that never moved have an infinite R-hat, which JSON cannot hold.
    convergence = {key: x if math.isfinite(x) else None for key, x in draws.convergence.items()}
    return describe_plugin(draws.method) | {"failed": draws.failed} | convergence


def input_paths(data: MortalityData) -> list[str]:
    """The files behind the data and their group."""
    return [source.path for source in all_sources(data)]
