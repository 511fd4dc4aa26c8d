"""Two-dimensional P-splines (Currie, Durbán and Eilers 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import InputError

from ...fitting.design import Design, Parameters
from ...fitting.links import LINKS
from ...fitting.penalty import Penalty
from ...fitting.surface import SurfaceDesign
from ..cells import WeightedCells
from ..model import Fit
from ..predictor import Predictor, Term
from ..smoothing import Smoothing, changed_smoothing
from ..solved import SolvedModel
from .states import SplineStates, spline_forms

_SPLINES = dict.fromkeys(("age", "year"), Smoothing(knots=5))
_MOST_COEFFICIENTS = 2000


@dataclass(frozen=True, kw_only=True)
class PSpline(SolvedModel):
    """A smooth surface in age and year, which its penalty carries on.

    This is the model of Currie, Durbán and Eilers (2004), with cubic B-splines B in age and in
    year::

        log μ(x, t) = Σ θ(i, j) Bᵢ(x) Bⱼ(t)

    Along each axis, the deviance gains a weight times the squared second differences of θ. The
    future coefficients are those that minimise both penalties, given the fitted ones, so the
    horizon does not change the fit. The part that is a straight line in age keeps its last slope,
    and the rest fades at a pace that the ratio of the weights sets.

    Paths draw the fitted and the future coefficients from the normal distribution that the penalty
    implies, with the dispersion of the yearly totals. Each year also has a passing effect on all
    ages. The one-year refit is a whole new fit whose knots move with the added year, so its mean
    loss is not zero.

    Use it beside other models, and not for the capital. It follows the slope of the last few years,
    and its one-year SCR was too small in backtests. Each projection warns of that, with how far its
    own last year moved it. It needs at least five ages and five years, and takes at most 2,000
    coefficients.

    Args:
        smooth: For "age" or "year", a weight or a dict of other fields of its ``Smoothing``. With
            None each has a knot about every five, and a weight chosen by BIC. "year" must keep
            knots, and the order 2.
    """

    name = "p-spline"
    convergence_advice = "Give larger weights in smooth, or leave out the ages with few deaths."
    _follows_last_years = True
    smooth: dict[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        year = self._smoothing()["year"]
        if year.order != 2 or not year.knots:
            raise InputError("smooth.year needs knots, and the order 2. Leave those keys out.")

    def formula(self) -> str:
        return "log mu(x,t) = sum of coefficient(i,j) spline_i(x) spline_j(t)"

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        return self.restore(super().estimate(data, start), {})

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        return replace(fit, states=SplineStates(self, self._smoothing(), fit))

    def _smoothing(self) -> Mapping[str, Smoothing]:
        return changed_smoothing(_SPLINES, {} if self.smooth is None else self.smooth)

    def _cells(self, data: MortalityData) -> WeightedCells:
        if min(len(data.ages), len(data.years)) < 5:
            raise InputError(f"{self.name} needs five ages and five years or more. Fit more.")
        (by_age, _), (by_year, _) = spline_forms(self._smoothing(), data.ages, data.years)
        design = SurfaceDesign.of(data.ages, data.years, by_age, by_year)
        if design.size > _MOST_COEFFICIENTS:
            raise InputError(
                f"These knots give {design.size:,} coefficients, and the limit is "
                f"{_MOST_COEFFICIENTS:,}. Set the knots further apart, or fit fewer years."
            )
        return WeightedCells(data, design, LINKS["log"], data.usable.astype(np.float64), None)

    def _penalty(self, design: Design) -> Penalty:
        from scipy.sparse import eye_array, kron

        (_, by_age), (_, by_year) = spline_forms(self._smoothing(), design.ages, design.years)
        roots = {
            "age": kron(by_age, eye_array(by_year.shape[1]), "csr"),
            "year": kron(eye_array(by_age.shape[1]), by_year, "csr"),
        }
        return Penalty.of(roots, {"year": ["year"]})

    def _predictor(self, design: Design, parameters: Parameters) -> Predictor:
        beta, kappa = parameters.beta, parameters.kappa
        terms = tuple(
            Term(f"kappa_{i + 1}", beta[..., i, :], kappa[..., i, :], design.years)
            for i in range(beta.shape[-2])
        )
        return Predictor(design.ages, np.zeros(beta[..., 0, :].shape), terms)

    def _advice_on_projection(self, fit: Fit) -> str:
        return (
            "It goes on along the slope of the last few years. A larger weight for the years "
            "steadies it, as in smooth = { year = 1e5 } under [model]."
        )
