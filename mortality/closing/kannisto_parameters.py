"""Kannistö's closing applied once, to the model's parameters."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .closing import Closing, Lines, Tail
from .kannisto import logistic_extension


@dataclass(frozen=True)
class KannistoParameters(Closing):
    """Logistic in age at the jump-off; later the oldest ages follow the last fitted one.

    ``Kannisto`` is applied once, which gives the jump-off year's rates μ₀. Only that year's rates
    need lie below 1. Above the last fitted age ω, a later year has::

        log μ(x, t) = log μ₀(x) + w(x) (log μ(ω, t) − log μ₀(ω))
        w(x) = (1 − μ₀(x)) / (1 − μ₀(ω))

    So each loading is β(ω) w(x). It keeps its sign, and fades as a logistic rate does on its way to
    1. The oldest then move in the same direction as age ω, whereas a line that is refitted each
    year can raise their rates while age ω improves.
    """

    name = "kannisto-parameters"

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        level, last = logistic_extension(jump_off), jump_off.force[:, -1:]
        return level * (tail.force[:, -1:] / last) ** ((1 - level) / (1 - last))

    def _as_lines(self, jump_off: Tail) -> Lines:
        level, last = logistic_extension(jump_off)[0], jump_off.force[0, -1]
        power, of_tail = (1 - level) / (1 - last), np.eye(self.span)[[-1, -1]]
        return Lines(
            False, of_tail, np.log(level) - power * np.log(last), power, 0.0 * jump_off.older
        )
