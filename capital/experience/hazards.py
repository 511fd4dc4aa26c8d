"""Proportional hazards on a standard, fitted as a Poisson regression with credibility.

With μ constant in each cell, the likelihood of the lives is that of Poisson deaths whose mean is
the expected deaths times the factor. Credibility adds, for each effect, a cell in which k deaths
were expected and k occurred. That is a gamma prior: a lone level is (deaths + k) / (expected + k).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    check_number,
    check_option,
    check_whole,
    pd,
    suggest,
)
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.effects import SEX, SIZE
from ..inputs.policies.records import Records
from .ratios import LEVEL

if TYPE_CHECKING:
    from .classes import LifeClasses

Weighting = Literal["lives", "amounts"]
# The dispersion is measured on cells of so many ages, and with at least so many fitted deaths.
_AGES_A_CELL, _FEWEST_FITTED, _FEWEST_CELLS = 5, 5, 12


@dataclass(frozen=True, kw_only=True)
class ProportionalHazards:
    """The form of basis that ``analyse_experience`` fits: how a book's μ stands to its standard.

    Each sex has a level of its own::

        μ = standard μ × exp(level(sex) + β log(amount / typical) + Σ effect(column, value))

    The typical amount is the geometric mean, and each column's effects average 0, both weighted by
    expected deaths. So a level is that of the average life. The effect of the amount is flat over
    the smallest and the largest 0.5% of the amounts. The fit is a Poisson regression on the exact
    exposure, with the amounts in up to 64 steps.

    Args:
        effects: "amount" for the size of the pension, and the names of other columns. A column is
            read as names, whatever their case, so group a score or a postcode first. The fit takes
            up to 40 parameters. None is the amount alone, if the records have amounts that differ.
        fading: The effects that fade with age, where "sex" stands for the two levels. Each is
            multiplied by a weight that falls in a straight line from 1 to 0.
        fade_ages: The ages at which that weight starts to fall, and reaches 0.
        weighting: With ``"lives"`` each death counts once. With ``"amounts"`` it weighs its amount,
            so that the fit is best where the money is. The errors are then the sandwich estimate,
            and larger.
        credibility_deaths: The expected deaths k at which the book and the standard weigh the same.
            Each effect gets a further cell in which k deaths were expected and occurred, so a lone
            level with D deaths and X expected has the factor (D + k) / (X + k). The default is a
            judgement: a prior standard deviation of 25% about the standard. 0 fits the book alone.
        overdispersion: Whether the variance of the deaths is multiplied by Pearson's dispersion,
            where that is above 1, which allows for lives that are listed twice. It is measured by
            sex, five ages and year, on the cells with at least five fitted deaths, if there are at
            least twelve of them.
    """

    effects: Sequence[str] | None = None
    fading: Sequence[str] = ()
    fade_ages: Sequence[int] = (65, 100)
    weighting: Weighting = "lives"
    credibility_deaths: float = 16.0
    overdispersion: bool = True

    def __post_init__(self) -> None:
        for key in ("effects", "fading"):
            if isinstance(names := getattr(self, key), str):
                raise InputError(f"{key} is {names!r}. Give a list, such as [{names!r}].")
        known = [SEX, *([SIZE] if self.effects is None else self.effects)]
        for name in (name for name in self.fading if name not in known):
            raise InputError(f"fading names {name!r}, which is no effect. {suggest(name, known)}")
        if len(self.fade_ages) != 2:
            raise InputError(f"fade_ages is {self.fade_ages}. Give two ages, such as [65, 100].")
        check_whole("The first of fade_ages", self.fade_ages[0], 0, OLDEST_AGE - 1)
        check_whole("The second of fade_ages", self.fade_ages[1], self.fade_ages[0] + 1, OLDEST_AGE)
        check_option("weighting", self.weighting, get_args(Weighting))
        check_number("credibility_deaths", self.credibility_deaths, 0, 1e6, "16")

    @property
    def _columns(self) -> list[str]:
        """The effects that are columns of names."""
        return [x for x in dict.fromkeys(self.effects or ()) if x not in (SEX, SIZE)]

    def _effects_on(self, records: Records) -> list[str]:
        sizes = records.amounts is not None and records.amounts.max() > records.amounts.min()
        stated = SIZE in (*(self.effects or ()), *self.fading)
        if (stated and not sizes) or (self.weighting == "amounts" and records.amounts is None):
            raise InputError(
                f"{records.place} has no amounts that differ, so nothing can go by them. Add the "
                "column amount, or leave it out of effects, fading and weighting."
            )
        return [SIZE] * bool(stated or (sizes and self.effects is None)) + self._columns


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
    cells: "pd.DataFrame", classes: "LifeClasses", model: ProportionalHazards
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


def fitted_factors(cells: "pd.DataFrame", classes: "LifeClasses", estimates: Floats) -> Floats:
    """Each cell's."""
    return factor_table(classes, estimates)[cells["class"], cells["age"]]


def factor_table(classes: "LifeClasses", estimates: Floats) -> Floats:
    """With axes (class, age)."""
    effects = classes.effects
    lasting, fading = (classes.design @ (estimates * x) for x in (~effects.fades, effects.fades))
    return np.exp(lasting[:, None] + fading[:, None] * effects.fade(np.arange(OLDEST_AGE + 2)))


def term_rows(classes: "LifeClasses", fit: HazardsFit) -> list[dict[str, Any]]:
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
    cells: "pd.DataFrame", classes: "LifeClasses", estimates: Floats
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


def _check_identified(design: Floats, deaths: Floats, classes: "LifeClasses") -> None:
    dying = design[deaths > 0]
    if np.linalg.matrix_rank(dying.T @ dying) < design.shape[1]:
        names = ", ".join(dict.fromkeys(classes.effects.names))
        raise InputError(
            f"The deaths cannot tell the effects apart ({names}): a sex or a value has none, or "
            "two columns say the same. Group the values, or leave credibility_deaths above 0."
        )
