"""The form of a fitted basis: which effects it has, and how they are estimated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from hmd_loaders.base import (
    InputError,
    check_number,
    check_option,
    check_whole,
    suggest,
)
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.effects import SEX, SIZE
from ..inputs.policies.records import Records

Weighting = Literal["lives", "amounts"]


@dataclass(frozen=True, kw_only=True)
class ProportionalHazards:
    """The form of basis that ``analyse_experience`` fits: how a book's μ stands to its standard.

    Each sex has a level of its own::

        μ = standard μ × exp(level(sex) + β log(amount / typical) + Σ effect(column, value))

    The typical amount is the geometric mean, and each column's effects average 0, both weighted by
    expected deaths. So a level is that of the average life. The effect of the amount is flat over
    the smallest and the largest 0.5% of the amounts. The fit is a Poisson regression on the exact
    exposure, with the amounts in up to 64 steps.

    Args:
        effects: "amount" for the size of the pension, and the names of other columns. A column is
            read as names, whatever their case, so group a score or a postcode first. The fit takes
            up to 40 parameters. None is the amount alone, if the records have amounts that differ.
        fading: The effects that fade with age, where "sex" stands for the two levels. Each is
            multiplied by a weight that falls in a straight line from 1 to 0.
        fade_ages: The ages at which that weight starts to fall, and reaches 0.
        weighting: With ``"lives"`` each death counts once. With ``"amounts"`` it weighs its amount,
            so that the fit is best where the money is. The errors are then the sandwich estimate,
            and larger.
        credibility_deaths: The expected deaths k at which the book and the standard weigh the same.
            Each effect gets a further cell in which k deaths were expected and occurred, so a lone
            level with D deaths and X expected has the factor (D + k) / (X + k). The default is a
            judgement: a prior standard deviation of 25% about the standard. 0 fits the book alone.
        overdispersion: Whether the variance of the deaths is multiplied by Pearson's dispersion,
            where that is above 1, which allows for lives that are listed twice. It is measured by
            sex, five ages and year, on the cells with at least five fitted deaths, if there are at
            least twelve of them.
    """

    effects: Sequence[str] | None = None
    fading: Sequence[str] = ()
    fade_ages: Sequence[int] = (65, 100)
    weighting: Weighting = "lives"
    credibility_deaths: float = 16.0
    overdispersion: bool = True

    def __post_init__(self) -> None:
        for key in ("effects", "fading"):
            if isinstance(names := getattr(self, key), str):
                raise InputError(f"{key} is {names!r}. Give a list, such as [{names!r}].")
        known = [SEX, *([SIZE] if self.effects is None else self.effects)]
        for name in (name for name in self.fading if name not in known):
            raise InputError(f"fading names {name!r}, which is no effect. {suggest(name, known)}")
        if len(self.fade_ages) != 2:
            raise InputError(f"fade_ages is {self.fade_ages}. Give two ages, such as [65, 100].")
        check_whole("The first of fade_ages", self.fade_ages[0], 0, OLDEST_AGE - 1)
        check_whole("The second of fade_ages", self.fade_ages[1], self.fade_ages[0] + 1, OLDEST_AGE)
        check_option("weighting", self.weighting, get_args(Weighting))
        check_number("credibility_deaths", self.credibility_deaths, 0, 1e6, "16")


def named_columns(model: ProportionalHazards) -> list[str]:
    """The effects that are columns of names."""
    return [x for x in dict.fromkeys(model.effects or ()) if x not in (SEX, SIZE)]


def effects_on(model: ProportionalHazards, records: Records) -> list[str]:
    sizes = records.amounts is not None and records.amounts.max() > records.amounts.min()
    stated = SIZE in (*(model.effects or ()), *model.fading)
    if (stated and not sizes) or (model.weighting == "amounts" and records.amounts is None):
        raise InputError(
            f"{records.place} has no amounts that differ, so nothing can go by them. Add the "
            "column amount, or leave it out of effects, fading and weighting."
        )
    return [SIZE] * bool(stated or (sizes and model.effects is None)) + named_columns(model)
