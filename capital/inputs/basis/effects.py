"""Proportional hazards: what a life's sex, size of pension and traits do to the standard's μ.

    log factor = Σ θ(j) z(j) w(j, age)

z holds the sex, the log of the amount over a typical one, and the traits, each measured from its
average. w is 1, or for an effect that fades it falls in a straight line to 0 between two ages.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Bools, Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.timeline import OLDEST_AGE

SEX, SIZE, NO_VALUE = "sex", "amount", "(empty)"
# The first parameters are the sexes' levels.
LEVELS = len(SEXES)


class SizeScale(NamedTuple):
    """The size effect is 0 at the ``typical`` amount, and flat beyond the other two."""

    typical: float
    lowest: float
    highest: float

    def of(self, amounts: Floats) -> Floats:
        return np.log(np.clip(amounts, self.lowest, self.highest) / self.typical)


@dataclass(frozen=True, eq=False)
class Trait:
    """A column of names. Its ``values`` had these ``shares`` of the expected deaths."""

    name: str
    values: tuple[str, ...]
    shares: Floats

    @property
    def contrasts(self) -> Floats:
        """Each value's z, with axes (value, parameter)."""
        return np.delete(np.eye(len(self.shares)) - self.shares, self.shares.argmax(), axis=1)


@dataclass(frozen=True, eq=False)
class Effects:
    """The form of the model. ``fading`` names the effects that fade between the ``fade_ages``."""

    size: SizeScale | None
    traits: tuple[Trait, ...]
    fading: tuple[str, ...]
    fade_ages: tuple[int, int]

    @property
    def names(self) -> list[str]:
        """The effect that each parameter belongs to."""
        own = [each.name for each in self.traits for _ in each.values[1:]]
        return [SEX] * LEVELS + [SIZE] * bool(self.size) + own

    @property
    def fades(self) -> Bools:
        return np.array([name in self.fading for name in self.names])

    @property
    def by_member(self) -> bool:
        """Whether lives of one sex and age can differ."""
        return len(self.names) > LEVELS

    def fade(self, ages: ArrayLike) -> Floats:
        """w of an effect that fades."""
        return np.interp(np.asarray(ages), self.fade_ages, (1, 0))

    def columns(self, sexes: Ints, sizes: Floats, values: Sequence[Ints]) -> Iterator[Floats]:
        """Each parameter's z. ``sizes`` are on the ``size`` scale, and ``values`` by trait."""
        yield from (1.0 * (sexes == code) for code in range(LEVELS))
        yield from [sizes] if self.size else []
        for trait, codes in zip(self.traits, values, strict=True):
            yield from (column[codes] for column in trait.contrasts.T)

    def at_ages(self, design: Floats, ages: ArrayLike) -> Floats:
        """z w, from the lives' z (life, parameter)."""
        return design * np.where(self.fades, self.fade(ages)[..., None], 1)

    def levels(self, parameters: Floats) -> Floats:
        """The average life's factors (sex, age, scenario), from θ (parameter, scenario)."""
        ages = np.arange(OLDEST_AGE + 1)
        strength = self.fade(ages) if SEX in self.fading else np.ones(len(ages))
        return np.exp(parameters[:LEVELS, None] * strength[:, None])

    def terms(self) -> Iterator[tuple[str, str, Floats]]:
        """Each effect and value that a reader is shown, with the z that gives it from θ."""
        names = np.array(self.names)
        unit = np.eye(len(names))
        yield from ((SEX, sex, unit[code]) for code, sex in enumerate(SEXES))
        yield from [(SIZE, "", unit[LEVELS])] if self.size else []
        for trait in self.traits:
            rows = trait.contrasts @ unit[names == trait.name]
            yield from ((trait.name, *each) for each in zip(trait.values, rows, strict=True))
