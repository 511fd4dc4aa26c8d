"""What a P-spline fit knows of its last coefficients, and the forecast that its penalty gives.

Read as a prior, the penalty makes the coefficients normal, with a precision of the penalty's matrix
over the dispersion. The future ones follow from the fitted ones, so the fit stays as it is.
A path also has the passing effect of each year, which that dispersion measures.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, pd

from ...dynamics.process import Randomness
from ...fitting.newton import Problem
from ...fitting.penalty import Splines, smooth_form
from ...fitting.smoothing import dispersions
from ...fitting.surface import SurfaceDesign
from ..model import Fit
from ..refit import ConvergenceError, with_year
from ..smoothing import Smoothing
from ..solved import SolvedModel, parameter_vectors, smoothed_cells
from ..states import HiddenStates, ModelRates, Update
from .rates import SplineRates

# So many cubic B-splines reach the last fitted year.
_REACHING = 4
_SHOWN_AGES = (65, 75, 85)


def spline_forms(
    smoothing: Mapping[str, Smoothing], ages: Ints, years: Ints
) -> list[tuple[Floats, Floats]]:
    """Each axis's basis, and the root of its penalty."""
    return [
        smooth_form(places, how.order, how.knots, of_ages=axis == "age")
        for places, (axis, how) in zip((ages, years), smoothing.items(), strict=True)
    ]


@dataclass(frozen=True, eq=False)
class SplineStates(HiddenStates):
    model: SolvedModel
    smoothing: Mapping[str, Smoothing]
    fit: Fit

    @cached_property
    def _problems(self) -> list[Problem]:
        return smoothed_cells(self.model, self.fit.data, self.fit).problems()

    @property
    def _design(self) -> SurfaceDesign:
        design = self._problems[0].design
        assert isinstance(design, SurfaceDesign)
        return design

    @cached_property
    def _splines(self) -> Splines:
        return Splines.over(self.fit.data.years, self.smoothing["year"].knots)

    @cached_property
    def _theta(self) -> Floats:
        return parameter_vectors(self._design, self.fit.predictor)

    @cached_property
    def _dispersions(self) -> Floats:
        """Of the yearly totals, since it is their course that a forecast carries on."""
        return np.array(list(map(dispersions, self._problems, self._theta)))[:, 1]

    @cached_property
    def _passing_years(self) -> tuple[Floats, float]:
        """The effect of a year on all ages, which the surface leaves out: each sex's standard
        deviation, beyond that of Poisson deaths, and the correlation between the sexes.
        """
        counted = self.fit.cell_weights > 0
        actual, expected = (
            np.where(counted, x, 0).sum(axis=1)
            for x in (self.fit.data.deaths, self.fit.expected_deaths)
        )
        spread = np.sqrt((self._dispersions - 1) / expected.mean(axis=1))
        misses = (actual - expected) / np.sqrt(np.where(expected > 0, expected, 1))
        size = np.linalg.norm(misses, axis=1).prod()
        return spread, float(misses[0] @ misses[1] / size) if len(misses) == 2 and size else 0.0

    @cached_property
    def _errors(self) -> Floats:
        """For each sex, R with RᵀR as the covariance of its coefficients.

        Under a heavy weight, rounding would leave that covariance itself with negative variances.
        """
        parts = zip(self._problems, self._theta, strict=True)
        found = [problem.penalised_information(theta) for problem, theta in parts]
        lower = np.linalg.cholesky([each.data + each.penalty.matrix for each in found])
        return np.sqrt(self._dispersions)[:, None, None] * np.linalg.inv(lower)

    @cached_property
    def _spread(self) -> Floats:
        """For each sex, the Cholesky factor for the coefficients that reach the last year."""
        places = np.arange(self._design.size).reshape(-1, self._splines.count)
        upper: Any = np.linalg.qr(self._errors[..., places[:, -_REACHING:].ravel()], mode="r")
        return upper.mT * np.sign(np.einsum("sii->si", upper))[:, None]

    @cached_property
    def _recursion(self) -> tuple[Floats, Floats, Floats]:
        """The age patterns (spline, pattern) that the penalty keeps apart. Then, with axes (sex,
        pattern), the complex root of each one's AR(2), and the standard deviation of its shocks.

        A pattern with the age penalty s has λ |1 − z|⁴ + s as its precision at the frequency z. For
        a straight line in age s is 0, and the root 1 carries the last slope on.
        """
        root = spline_forms(self.smoothing, self._design.ages, self._design.years)[0][1]
        _, roughness, patterns = np.linalg.svd(root)
        roughness = np.pad(roughness**2, (0, len(patterns) - len(roughness)))
        by_age, by_year = np.array([list(x.weights.values()) for x in self.fit.smoothness]).T
        if not by_year.all():
            raise InputError(
                "A P-spline is projected by its penalty, and that of the years has no weight. "
                "Give smooth.year one above 0."
            )
        half = 1 + 0.5j * np.sqrt(roughness * (by_age / by_year)[:, None])
        roots = 1 / (half + np.sqrt(half - 1) * np.sqrt(half + 1))
        return patterns.T, roots, np.sqrt(self._dispersions / by_year)[:, None] * np.abs(roots)

    def _normals(self, random: Randomness, name: str, *shape: int) -> Floats:
        """With axes (sex, *shape, scenario), and the sexes' correlation."""
        first, *rest = shape
        normals = random.normals(name, first, len(self._theta), *rest).swapaxes(0, 1).copy()
        rho = self._passing_years[1]
        normals[1:] = rho * normals[:1] + np.sqrt(max(1 - rho**2, 0)) * normals[1:]
        return normals

    def future(self, last_year: int, random: Randomness | None) -> ModelRates:
        last = self._design.coefficients(self._theta)[..., -_REACHING:, None]
        if random:
            last = last + np.zeros(random.block.size)
            if random.coefficients:
                normals = self._normals(random, "coefficients", self._spread.shape[-1])
                last += (self._spread @ normals).reshape(last.shape)
        rates = self._carried_on(last, last_year, random)
        if random and random.last_shock is not None:
            count = min(random.last_shock, last_year) - rates.year
            normals = self._normals(random, "years", count)
            rates.passing[:, 1 : 1 + count] = self._passing_years[0][:, None, None] * normals
        return rates

    def _carried_on(self, last: Floats, last_year: int, random: Randomness | None) -> SplineRates:
        """From the ``last`` coefficients, with axes (sex, spline of age, of year, scenario)."""
        (patterns, roots, spread), fitted = self._recursion, self._splines
        splines = fitted.reaching(last_year)
        steps = splines.count - fitted.count
        sizes = np.zeros((len(last), 2 + steps, len(patterns), last.shape[-1]))
        if random and random.last_shock is not None:
            count = min(fitted.reaching(random.last_shock).count - fitted.count, steps)
            normals = self._normals(random, "shocks", count, len(patterns))
            sizes[:, 2 : 2 + count] = spread[:, None, :, None] * (patterns.T @ normals)
        sizes[:, :2] = patterns.T @ last[:, :, -2:].swapaxes(1, 2)
        first, second = 2 * roots.real[..., None], np.abs(roots[..., None]) ** 2
        for j in range(2, 2 + steps):
            sizes[:, j] += first * sizes[:, j - 1] - second * sizes[:, j - 2]
        later = (patterns @ sizes[:, 2:]).swapaxes(1, 2)
        year = int(self.fit.data.years[-1])
        by_year = splines.at(np.arange(year, last_year + 1))[:, fitted.count - _REACHING :]
        passing = np.zeros((len(last), len(by_year), last.shape[-1]))
        coefficients = np.concatenate([last, later], axis=2)
        return SplineRates(self._design.by_age, by_year, year, coefficients, passing)

    def updater(
        self, year: int, exposures: Floats, group_exposures: Floats | None, last_year: int
    ) -> Update:
        """The whole fit again, on the knots of the longer data and with today's weights."""
        force = self.future(year, None)
        years, ages = range(year, year + 1), slice(None)
        expected = exposures * [force.force(i, years, ages)[0, :, 0] for i in range(len(exposures))]
        longer = self.model.estimate(with_year(self.fit.data, year, expected, exposures), self.fit)
        if not all(longer.converged):
            raise ConvergenceError(f"With a year more: {longer.convergence_message}")
        states = replace(self, fit=longer)
        to_last = np.linalg.pinv(states._design.by_year)[-_REACHING:]

        def update(deaths: Floats, group: Floats | None) -> tuple[ModelRates, Bools]:
            refits = longer.refit(deaths[..., None])
            indexes = np.stack([term.index for term in refits.predictor.terms], axis=2)
            last = np.moveaxis(indexes @ to_last.T, 0, -1)
            return states._carried_on(last, last_year, None), refits.converged

        return update

    def estimates(self) -> list[dict[str, Any]]:
        (passing, correlation), sexes = self._passing_years, self.fit.data.sexes
        parts = {
            ("coefficients", "the penalty"): self._recursion[2].max(axis=1),
            ("passing years", "independent"): passing,
        }
        shared = {"correlation": correlation} if len(sexes) == 2 else {}
        return [
            {"index": index, "sex": sex, "process": process, "shock_variance": x**2} | shared
            for (index, process), spreads in parts.items()
            for sex, x in zip(sexes, spreads.tolist(), strict=True)
        ]

    def parts(self) -> "pd.DataFrame | None":
        if not all(self.fit.converged):
            return None
        design, data = self._design, self.fit.data
        years = np.arange(data.years[0], data.years[-1] + 1)
        by_year = self._splines.at(years)
        shown: list[tuple[str, int | None, str, Ints, Floats]] = [
            ("level", None, "age", data.ages, np.kron(design.by_age, by_year[-1]))
        ]
        for age in sorted({int(np.clip(x, data.ages[0], data.ages[-1])) for x in _SHOWN_AGES}):
            falls = np.kron(design.by_age[age - data.ages[0]], -np.diff(by_year, axis=0))
            shown.append(("improvement", age, "year", years[1:], falls))
        frames = [
            pd.DataFrame(
                {"sex": sex, "part": part, "age": age, "by": by, "at": at, "value": rows @ theta}
                | {"standard_error": np.linalg.norm(rows @ errors.T, axis=1)}
            ).astype({"age": "Int64"})
            for sex, theta, errors in zip(data.sexes, self._theta, self._errors, strict=True)
            for part, age, by, at, rows in shown
        ]
        return pd.concat(frames, ignore_index=True)
