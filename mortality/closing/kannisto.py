"""Kannistö's logistic closing, as in Solognier (2020), (4.19) to (4.21)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .closing import Closing, Lines, Tail


@dataclass(frozen=True)
class Kannisto(Closing):
    """Logistic in age, fitted to the rates of each year of each path.

    logit μ(x) = a + b x.
    """

    name = "kannisto"

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        return logistic_extension(tail)

    def ceiling(self, sex: str) -> float:
        return 1.0

    def _as_lines(self, jump_off: Tail) -> Lines:
        return jump_off._straight(logistic=True)


def logistic_extension(tail: Tail) -> Floats:
    """μ at the older ages, from the regression of logit μ on age."""
    tail.require(
        (tail.force > 0) & (tail.force < 1),
        "The Kannisto closing needs a rate between 0 and 1",
        "Fit up to a lower age, use another model if the rates rise with time, or else choose "
        "the gompertz closing",
    )
    values = tail.line(np.log(1 / tail.force - 1), tail.older)
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)
