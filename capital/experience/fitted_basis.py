"""A fit as the ``Experience`` that values a book."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmd_loaders.base import Floats
from hmd_loaders.populations.data import SEXES

from ..inputs import Basis
from ..inputs.basis.evidence import FittedEvidence
from ..inputs.basis.experience import Experience
from .classes import LifeClasses
from .exposure import AGES, Exposure
from .form import ProportionalHazards
from .hazards import HazardsFit, term_rows


def fitted_experience(
    exposure: Exposure,
    basis: Basis,
    classes: LifeClasses,
    model: ProportionalHazards,
    fit: HazardsFit,
    rates: Mapping[int, Floats],
) -> Experience:
    """``rates`` are the fitted μ by year, with axes (class, age)."""
    records, effects, rows = exposure.records, classes.effects, exposure.surviving
    amounts = np.ones(len(rows)) if records.amounts is None else records.amounts[rows]
    weights = (amounts if model.weighting == "amounts" else np.ones(len(rows))) / fit.scale
    # One more year of the survivors, at the last year's rates.
    cell = classes.of_record[rows] * AGES + np.minimum(exposure.last_ages + 0.5, AGES - 1).astype(
        int
    )
    cells, own = np.unique(cell, return_inverse=True)
    q = -np.expm1(-np.nan_to_num(rates[max(rates)].take(cells)))
    design = effects.at_ages(classes.design[cells // AGES], cells % AGES)
    of_sex = q * (classes.sex[cells // AGES] == np.arange(len(SEXES))[:, None])
    sums = (np.bincount(own, x, len(cells)) for x in (weights, fit.used_dispersion * weights**2))
    latest = np.array([[design.T * (total * each) @ design for each in of_sex] for total in sums])
    scale = effects.size
    evidence = FittedEvidence(
        effects,
        fit.estimates,
        fit.covariance,
        fit.information,
        model.weighting == "amounts",
        fit.scale,
        latest,
        of_sex @ np.bincount(own, None, len(cells)),
        scale.typical * float(np.exp(scale.of(amounts).mean())) if scale and len(rows) else np.nan,
        _summary(classes, model, fit),
    )
    factors = evidence.factors(np.zeros((len(fit.estimates), 1)))[..., 0]
    factors[~np.isin(SEXES, basis.sexes)] = np.nan
    notes = [
        f"{records.place} has nobody left at the end, so a one-year VaR expects no news from it. "
        "If some still live, give them the status alive."
    ] * (not len(rows))
    sources = tuple(table.source for table in records.tables)
    return Experience(factors, "mu", True, sources, tuple(notes), evidence)


def _summary(classes: LifeClasses, model: ProportionalHazards, fit: HazardsFit) -> dict[str, Any]:
    effects = classes.effects
    return {
        "effects": term_rows(classes, fit),
        "size": effects.size._asdict() if effects.size else None,
        "fade_ages": list(effects.fade_ages) if effects.fading else None,
        "weighting": model.weighting,
        "credibility_deaths": model.credibility_deaths,
        "dispersion": fit.dispersion,
        "dispersion_cells": fit.cells,
        "used_dispersion": fit.used_dispersion,
    }
