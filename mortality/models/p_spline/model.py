"""Two-dimensional P-splines (Currie, Durbán and Eilers 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints

from ...fitting.design import Design, Parameters
from ...fitting.links import LINKS
from ...fitting.penalty import Penalty, smooth_form
from ...fitting.surface import SurfaceDesign
from ..cells import WeightedCells
from ..fit import Fit
from ..predictor import Predictor, Term
from ..smoothing import Smoothing, changed_smoothing
from ..solved import SolvedModel
from .states import SplineStates

_SPLINES = dict.fromkeys(("age", "year"), Smoothing(knots=5))
_MOST_COEFFICIENTS = 2000


@dataclass(frozen=True, kw_only=True)
class PSpline(SolvedModel):
    """A smooth surface in age and year, which its penalty carries on.

    log μ is a tensor product of cubic B-splines. The deviance gains a weight times the squared
    second differences of their coefficients, along each axis. ``smooth`` gives "age" or "year" a
    weight in place of BIC's, or other fields of its ``Smoothing``.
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
        return replace(fit, states=SplineStates(self, fit))

    def _smoothing(self) -> Mapping[str, Smoothing]:
        return changed_smoothing(_SPLINES, {} if self.smooth is None else self.smooth)

    def _forms(self, ages: Ints, years: Ints) -> list[tuple[Floats, Floats]]:
        """Each axis's basis, and the root of its penalty."""
        return [
            smooth_form(places, how.order, how.knots, of_ages=axis == "age")
            for places, (axis, how) in zip((ages, years), self._smoothing().items(), strict=True)
        ]

    def _cells(self, data: MortalityData) -> WeightedCells:
        if min(len(data.ages), len(data.years)) < 5:
            raise InputError(f"{self.name} needs five ages and five years or more. Fit more.")
        (by_age, _), (by_year, _) = self._forms(data.ages, data.years)
        design = SurfaceDesign.of(data.ages, data.years, by_age, by_year)
        if design.size > _MOST_COEFFICIENTS:
            raise InputError(
                f"These knots give {design.size:,} coefficients, and the limit is "
                f"{_MOST_COEFFICIENTS:,}. Set the knots further apart, or fit fewer years."
            )
        return WeightedCells(data, design, LINKS["log"], data.usable.astype(np.float64), None)

    def _penalty(self, design: Design) -> Penalty:
        from scipy.sparse import eye_array, kron

        (_, by_age), (_, by_year) = self._forms(design.ages, design.years)
        roots = {
            "age": kron(by_age, eye_array(by_year.shape[1]), "csr"),
            "year": kron(eye_array(by_age.shape[1]), by_year, "csr"),
        }
        return Penalty(roots, dict.fromkeys(roots), {"year": ["year"]})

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
