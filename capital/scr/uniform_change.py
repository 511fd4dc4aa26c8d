"""The change in every rate that costs as much as a loss.

A book's value is a smooth function of that change. It is found at a few points for all segments at
once, and read between them from Chebyshev's polynomials.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import get_args

import numpy as np
from numpy.polynomial import chebyshev

from hmd_loaders.base import Floats, Ints, check_option

from ..inputs import On, scaled_q
from ..valuation.valuation import Valuation

# The nearest change first: 1 − factor, as a fall and as a rise.
_STEPS = [(0.0, 0.0), (0.05, -0.05), (0.2, -0.2), (0.5, -0.5), (0.8, -1.0), (0.99, -4.0)]
# Enough for twelve digits, in each of those steps.
_DEGREES = (8, 10, 14, 20, 48)
_GRID, _REFINEMENTS = np.linspace(0, 1, 129), 6


@dataclass(frozen=True, eq=False)
class UniformChanges:
    """Of a ``valuation``'s rates, ``on`` q or μ."""

    valuation: Valuation
    on: str
    _series: dict[tuple[float, float], Floats] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        check_option("on", self.on, get_args(On))

    def costing(self, loss: float, segments: Ints) -> float | None:
        """The least fall s for which (1 − s) × every rate raises the net provision by ``loss``."""
        if loss <= 0:
            return 0.0 if loss == 0 else None
        target = self._value(segments, 0.0, _STEPS[1][0], _DEGREES[0])(0.0) + loss
        for (nearer, further), degree in zip(pairwise(_STEPS), _DEGREES, strict=True):
            found = []
            for start, end in zip(nearer, further, strict=True):
                if (value := self._value(segments, start, end, degree))(end) >= target:
                    for _ in range(_REFINEMENTS):
                        falls = start + (end - start) * _GRID
                        reached = int(np.argmax(np.append(value(falls[1:-1]) >= target, True)))
                        start, end = falls[reached : reached + 2]
                    found.append(float(start + end) / 2)
            if found:
                return min(found, key=abs)
        return None

    def _value(self, segments: Ints, start: float, end: float, degree: int) -> chebyshev.Chebyshev:
        """Of these segments, as a function of a fall from ``start`` to ``end``."""
        if (start, end) not in self._series:
            points = chebyshev.chebpts2(degree + 1)
            falls, q = start + (end - start) * (points + 1) / 2, self.valuation.table.q
            values = self.valuation.values_on_each([scaled_q(q, 1 - x, self.on) for x in falls])
            self._series[start, end] = np.linalg.solve(
                chebyshev.chebvander(points, degree), values.T
            ).T
        return chebyshev.Chebyshev(self._series[start, end][segments].sum(axis=0), (start, end))
