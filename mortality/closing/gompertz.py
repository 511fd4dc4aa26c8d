"""Gompertz's law as a closing."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .closing import Closing, Lines, Tail, least_squares_lines


@dataclass(frozen=True)
class Gompertz(Closing):
    """Exponential in age, fitted to the rates of each year of each path.

    The line is fitted by least squares to the last ``span`` fitted ages, whose rates must be above
    0::

        log μ(x) = a + b x

    It has no plateau, so it gives the shortest lives at the oldest ages.
    """

    name = "gompertz"

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        tail.require(
            (tail.force > 0) & np.isfinite(tail.force),
            "The Gompertz closing needs a finite rate above 0",
            "Choose another model",
        )
        return np.exp(tail.line(np.log(tail.force), tail.older))

    def _as_lines(self, jump_off: Tail) -> Lines:
        return least_squares_lines(jump_off, logistic=False)
