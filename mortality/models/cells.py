"""The weighted cells that an age-period-cohort model is fitted to, and checks that they suffice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, spans

from ..fitting.design import Design
from ..fitting.links import Link
from ..fitting.newton import Problem
from ..fitting.penalty import Penalty


@dataclass(frozen=True, eq=False)
class WeightedCells:
    """``weights`` and ``offset`` have axes (sex, age, year). Each sex has its own penalty."""

    data: MortalityData
    design: Design
    link: Link
    weights: Floats
    offset: Floats | None
    penalties: Sequence[Penalty] = ()

    def weigh(self, values: Floats) -> Floats:
        """Weighted ``values`` (..., sex, age, the last years), with zero in place of missing."""
        weights = self.weights[..., -values.shape[-1] :]
        if (weights == 1).all():
            return values
        return np.where(weights > 0, values, 0) * weights

    def at_risk(self, deaths: Floats) -> Floats:
        """The weighted exposure that goes with ``deaths``, in the same years."""
        exposures = self.data.exposures[..., -deaths.shape[-1] :]
        return self.weigh(self.link.at_risk(deaths, exposures))

    def problems(self) -> list[Problem]:
        """One problem for each sex."""
        deaths, at_risk = self.weigh(self.data.deaths), self.at_risk(self.data.deaths)
        offsets = [0.0] * len(deaths) if self.offset is None else list(self.offset)
        penalties: Sequence[Penalty | None] = self.penalties or [None] * len(deaths)
        return [
            Problem(self.design, self.link, *cells)
            for cells in zip(deaths, at_risk, offsets, penalties, strict=True)
        ]

    def check(self) -> None:
        """Refuse data under which some parameter has no finite estimate."""
        data, design = self.data, self.design
        axes = {
            "year": (data.years, "Choose other years"),
            "age": (data.ages, "Choose other ages"),
            "birth year": (design.cohorts, "Raise clip_cohorts"),
        }
        for sex, weights, problem in zip(data.sexes, self.weights, self.problems(), strict=True):
            for word, totals in problem.margins().items():
                if not totals.all():
                    labels, remedy = axes[word]
                    raise InputError(
                        f"{data.name} has no {sex} deaths with weight for {word} "
                        f"{spans(labels[totals == 0])}, so no rate can be estimated there. "
                        f"{remedy}."
                    )
            if (thin := np.count_nonzero(weights, axis=1) < design.age_functions).any():
                raise InputError(
                    f"{data.name} has too few years of {sex} data at age "
                    f"{spans(data.ages[thin])} for this model. Choose other ages, or more years."
                )
