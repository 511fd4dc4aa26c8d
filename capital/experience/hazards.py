"""Proportional hazards on a standard, fitted as a Poisson regression with credibility.

With μ constant in each cell, the likelihood of the lives is that of Poisson deaths whose mean is
the expected deaths times the factor. Credibility adds, for each effect, a cell in which k deaths
were expected and k occurred. That is a gamma prior: a lone level is (deaths + k) / (expected + k).
"""

from typing import Any, NamedTuple

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    pd,
)
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.effects import SIZE
from .classes import LifeClasses
from .form import ProportionalHazards
from .ratios import LEVEL

# The dispersion is measured on cells of so many ages, and with at least so many fitted deaths.
_AGES_A_CELL, _FEWEST_FITTED, _FEWEST_CELLS = 5, 5, 12


class HazardsFit(NamedTuple):
    """A death weighs 1 or its amount, over ``scale``. ``prior`` is the credibility's precision.

    ``dispersion`` is Pearson's, on so many ``cells``. It is None where they are too few.
    """

    estimates: Floats
    covariance: Floats
    information: Floats
    prior: Floats
    scale: float
    used_dispersion: float
    dispersion: float | None
    cells: int


def fit_hazards(
    cells: "pd.DataFrame", classes: LifeClasses, model: ProportionalHazards
) -> HazardsFit:
    """``cells`` are by class, age and year. The first fit gives the second its dispersion."""
    effects, by_amount = classes.effects, model.weighting == "amounts"
    ages = cells["age"].clip(*effects.fade_ages) if effects.fading else 0
    grouped = cells.assign(age=ages).groupby(["class", "age"], as_index=False).sum()
    design = effects.at_ages(classes.design[grouped["class"]], grouped["age"])
    keys = ("amount_deaths", "amount_expected", "square_expected")
    deaths, expected, squares = (
        grouped[key].to_numpy() for key in (keys if by_amount else ("deaths", *["expected"] * 2))
    )
    terms = np.array([row for _, _, row in effects.terms()])
    weight = np.full(len(terms), float(model.credibility_deaths))
    if not model.credibility_deaths:
        _check_identified(design, deaths, classes)

    def solved(scale: float) -> Floats:
        return _poisson(
            np.vstack([design, terms]),
            np.concatenate([deaths / scale, weight]),
            np.concatenate([expected / scale, weight]),
        )

    factors = np.exp(design @ (first := solved(squares.sum() / expected.sum())))
    dispersion, count = _dispersion(cells, classes, first)
    used = max(dispersion or 1, 1) if model.overdispersion else 1.0
    # On this scale the weighted deaths have a variance equal to their mean, as the prior's do.
    scale = used * float(squares @ factors / (expected @ factors))
    estimates = solved(scale)
    factors = np.exp(design @ estimates)
    prior = terms.T * (weight * np.exp(terms @ estimates)) @ terms
    information = design.T * (expected * factors / scale) @ design + prior
    variance = design.T * (used * squares * factors / scale**2) @ design + prior
    covariance = (inverse := np.linalg.inv(information)) @ variance @ inverse
    return HazardsFit(estimates, covariance, information, prior, scale, used, dispersion, count)


def fitted_factors(cells: "pd.DataFrame", classes: LifeClasses, estimates: Floats) -> Floats:
    """Each cell's."""
    return factor_table(classes, estimates)[cells["class"], cells["age"]]


def factor_table(classes: LifeClasses, estimates: Floats) -> Floats:
    """With axes (class, age)."""
    effects = classes.effects
    lasting, fading = (classes.design @ (estimates * x) for x in (~effects.fades, effects.fades))
    return np.exp(lasting[:, None] + fading[:, None] * effects.fade(np.arange(OLDEST_AGE + 2)))


def term_rows(classes: LifeClasses, fit: HazardsFit) -> list[dict[str, Any]]:
    """Each effect on log μ. Its credibility is the share of the prior variance that is gone."""
    from scipy.special import ndtri

    rows, before = [], np.linalg.inv(fit.prior) if fit.prior.any() else None
    for name, value, z in classes.effects.terms():
        estimate, variance = float(z @ fit.estimates), float(z @ fit.covariance @ z)
        reach = float(ndtri((1 + LEVEL) / 2)) * variance**0.5
        prior = np.inf if before is None else float(z @ before @ z)
        rows.append(
            {
                "effect": name,
                "value": value,
                "estimate": estimate,
                "standard_error": variance**0.5,
                "lower": estimate - reach,
                "upper": estimate + reach,
                "factor": 2**estimate if name == SIZE else float(np.exp(estimate)),
                "credibility": max(1 - variance / prior, 0) if prior else 1.0,
                "fades": name in classes.effects.fading,
            }
        )
    return rows


def _poisson(design: Floats, deaths: Floats, expected: Floats) -> Floats:
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    # A death on a life's first day at an age can be alone in its cell, with no exposure.
    kept = (expected > 0) | (deaths > 0)
    model = GLM(deaths[kept], design[kept], Poisson(), exposure=np.maximum(expected[kept], 1e-10))
    start = np.zeros(design.shape[1])
    start[:2] = np.log(deaths.sum() / expected.sum())
    with np.errstate(all="ignore"):
        found = model.fit(start, method="newton", maxiter=100, max_start_irls=0, disp=0, tol=1e-11)
    if not (found.mle_retvals["converged"] and np.abs(found.params).max() < 10):
        raise InputError(
            "The fit of the experience did not converge. Fit fewer effects, or raise "
            "credibility_deaths."
        )
    return np.asarray(found.params)


def _dispersion(
    cells: "pd.DataFrame", classes: LifeClasses, estimates: Floats
) -> tuple[float | None, int]:
    """By sex, band of ages and year."""
    fitted = cells["expected"] * fitted_factors(cells, classes, estimates)
    keys = [classes.sex[cells["class"]], cells["age"] // _AGES_A_CELL, cells["year"]]
    sums = pd.DataFrame({"deaths": cells["deaths"], "fitted": fitted}).groupby(keys).sum()
    sums = sums[sums["fitted"] >= _FEWEST_FITTED]
    if len(sums) < _FEWEST_CELLS:
        return None, len(sums)
    pearson = ((sums["deaths"] - sums["fitted"]) ** 2 / sums["fitted"]).sum()
    return float(pearson / (len(sums) - len(np.unique(classes.sex)))), len(sums)


def _check_identified(design: Floats, deaths: Floats, classes: LifeClasses) -> None:
    dying = design[deaths > 0]
    if np.linalg.matrix_rank(dying.T @ dying) < design.shape[1]:
        names = ", ".join(dict.fromkeys(classes.effects.names))
        raise InputError(
            f"The deaths cannot tell the effects apart ({names}): a sex or a value has none, or "
            "two columns say the same. Group the values, or leave credibility_deaths above 0."
        )
