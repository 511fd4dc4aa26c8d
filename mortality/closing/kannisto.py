"""Kannistö's logistic closing, as in Solognier (2020), (4.19) to (4.21)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .closing import Closing, Lines, Tail, least_squares_lines


@dataclass(frozen=True)
class Kannisto(Closing):
    """Logistic in age, fitted to the rates of each year of each path.

    This is Kannistö's law, and the default closing. The line is fitted by least squares to the last
    ``span`` fitted ages, whose rates must lie between 0 and 1::

        log(μ(x) / (1 − μ(x))) = a + b x

    μ therefore stays below 1. The line steepens when 80-year-olds improve faster than 90-year-olds,
    so the rates of the very oldest can rise over time. ``KannistoParameters`` avoids that.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import Kannisto, LeeCarter
        >>> projection = LeeCarter().fit(synthetic_data()).project(closing=Kannisto(span=15))
        >>> life_table = projection.table("male").life_table(90, kind="period")
        >>> life_table["force"].loc[[90, 100, 110, 120]].round(2).to_dict()
        {90: 0.17, 100: 0.41, 110: 0.71, 120: 0.89}
    """

    name = "kannisto"

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        return logistic_extension(tail)

    def ceiling(self, sex: str) -> float:
        return 1.0

    def _as_lines(self, jump_off: Tail) -> Lines:
        return least_squares_lines(jump_off, logistic=True)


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
