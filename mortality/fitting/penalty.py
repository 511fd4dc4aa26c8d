"""Roughness penalties: the deviance gains Σ weight × |root θ|² (Eilers and Marx 1996).

A penalty changes when a constraint rescales or shifts its term, so the constraints cannot wait
until after the fit. The search keeps to them, and to any spline basis, at every step (Currie 2013).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, Ints

_DEGREE, _MARGIN = 3, 0.01


@dataclass(frozen=True)
class Smoothness:
    """Of one sex's fit: each term's weight, the ``penalty`` that they add to the deviance, and the
    trace of the hat matrix.
    """

    weights: Mapping[str, float]
    penalty: float
    effective_dimension: float


@dataclass(frozen=True, eq=False)
class Penalty:
    """``roots`` are sparse (row, parameter), by term. A weight of None is still to be chosen.

    The parameters keep to ``origin`` plus the orthonormal columns of ``space``, if there is one.
    ``along`` names the terms that bear on each "age", "year" or "birth year" alone.
    ``matrices`` has each term's, for a weight of one and in the coordinates of ``space``.
    """

    roots: Mapping[str, Any]
    weights: Mapping[str, float | None]
    along: Mapping[str, list[str]]
    matrices: Mapping[str, Floats]
    space: Floats | None
    origin: Floats | float

    @classmethod
    def of(
        cls,
        roots: Mapping[str, Any],
        along: Mapping[str, list[str]],
        space: Floats | None = None,
        origin: Floats | float = 0.0,
    ) -> "Penalty":
        """With all its weights still to be chosen."""
        bare = cls(roots, dict.fromkeys(roots), along, {}, space, origin)
        matrices = {name: bare.within((x.T @ x).toarray()) for name, x in roots.items()}
        return replace(bare, matrices=matrices)

    def weighted(self, weights: Mapping[str, float | None]) -> "Penalty":
        return replace(self, weights={**self.weights, **weights})

    def bridges(self, axis: str) -> bool:
        """Whether the neighbours give an estimate where one place on ``axis`` has no deaths."""
        return all(self.weights.get(name, 0) != 0 for name in self.along.get(axis, [""]))

    def nearest(self, theta: Floats) -> Floats:
        """The closest parameters that keep to the constraints and the bases."""
        if self.space is None:
            return theta
        return self.origin + self.space @ ((theta - self.origin) @ self.space)

    def value(self, theta: Floats) -> float:
        return float(np.square(self._root @ theta).sum())

    def rise(self, theta: Floats, step: Floats) -> float:
        """What a ``step`` adds to the ``value``."""
        return float((self._root @ step) @ (self._root @ (2 * theta + step)))

    def pull(self, theta: Floats) -> Floats:
        """What the score loses, for one vector or for (scenario, parameter)."""
        # Differences are taken before they are weighted, which keeps the digits of a smooth term.
        return (self._transposed @ (self._root @ theta.T)).T

    def within(self, matrix: Floats) -> Floats:
        """A (parameter, parameter) ``matrix`` in the coordinates of ``space``."""
        return matrix if self.space is None else self.space.T @ matrix @ self.space

    @cached_property
    def matrix(self) -> Floats:
        return np.add.reduce([(self.weights[k] or 0.0) * x for k, x in self.matrices.items()])

    @cached_property
    def _root(self) -> Any:
        from scipy.sparse import vstack

        return vstack([np.sqrt(self.weights[k] or 0) * x for k, x in self.roots.items()], "csr")

    @cached_property
    def _transposed(self) -> Any:
        return self._root.T.tocsr()


@dataclass(frozen=True, eq=False)
class PenalisedInformation:
    """The information of the ``data`` in the penalty's coordinates, and steps from their sum."""

    data: Floats
    penalty: Penalty

    def solve(self, scores: Floats, basis: object = None, damping: float = 0.0) -> Floats:
        """As ``Information.solve``. The penalty has its own basis."""
        space, whole = self.penalty.space, self.data + self.penalty.matrix
        whole[np.diag_indices_from(whole)] *= 1 + damping
        # SciPy could solve with this factor, but brings a second BLAS with threads of its own.
        np.linalg.cholesky(whole)
        if space is None:
            return np.linalg.solve(whole, scores)
        return space @ np.linalg.solve(whole, space.T @ scores)

    def effective_dimension(self) -> float:
        return float(np.trace(np.linalg.solve(self.data + self.penalty.matrix, self.data)))


def differences(places: Ints, order: int) -> Floats:
    """A root (row, place) of the sum of squared differences. A gap takes its smoothest values."""
    known = np.isin(np.arange(places[0], places[-1] + 1), places)
    rows = np.diff(np.eye(len(known)), order, axis=0)
    if known.all() or not len(rows):
        return rows[:, known]
    return rows[:, known] - rows[:, ~known] @ np.linalg.lstsq(rows[:, ~known], rows[:, known])[0]


@dataclass(frozen=True)
class Splines:
    """``count`` cubic B-splines on knots ``step`` apart, which cover the axis from ``first`` on."""

    first: float
    step: float
    count: int

    @classmethod
    def over(cls, places: Ints, spacing: int) -> "Splines":
        """On one interval for every ``spacing`` places, with the range 1% wider at each end."""
        width = float(places[-1] - places[0])
        intervals = max(int(width + 1) // spacing, 1)
        step = width * (1 + 2 * _MARGIN) / intervals
        return cls(places[0] - _MARGIN * width, step, intervals + _DEGREE)

    def reaching(self, place: int) -> "Splines":
        """With as many more on the same knots as it takes to cover ``place``."""
        needed = int((place - self.first) // self.step) + 1 + _DEGREE
        return replace(self, count=max(self.count, needed))

    def at(self, places: Ints) -> Floats:
        """With axes (place, spline)."""
        from scipy.interpolate import BSpline

        knots = self.first + self.step * np.arange(-_DEGREE, self.count + 1)
        return BSpline.design_matrix(places.astype(np.float64), knots, _DEGREE).toarray()


def smooth_form(
    places: Ints, order: int, spacing: int | None, *, of_ages: bool
) -> tuple[Floats, Floats]:
    """A term's basis (place, coefficient), and the root (row, coefficient) of its penalty.

    Age 0 keeps a coefficient of its own, since infants' mortality lies on no curve with the rest.
    """
    apart = int(of_ages and places[0] == 0 and len(places) > 2)
    places = places[apart:]
    if spacing and len(places) > 1:
        basis = Splines.over(places, spacing).at(places)
        root = differences(np.arange(basis.shape[1]), order)
    else:
        basis, root = np.eye(len(places)), differences(places, order)
    basis = np.pad(basis, [(apart, 0), (apart, 0)])
    basis[:apart, :apart] = 1
    return basis, np.pad(root, [(0, 0), (apart, 0)])
