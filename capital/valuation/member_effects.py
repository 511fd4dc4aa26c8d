"""What an error in the members' own factors costs.

The sexes' levels move a scenario's rates, and are valued exactly. The other effects differ from
life to life, so their cost is taken to second order in the parameters, on the best estimate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats

from ..book.book import OwnFactors
from ..inputs.basis.effects import LEVELS
from ..inputs.basis.evidence import EstimateDraw
from ..inputs.basis.shocks import force_of
from .batch import Batch
from .lives import COUPLE
from .position import Position, from_each_year
from .valuation import Valuation
from .weights import in_views, output_count


class _Exposed(NamedTuple):
    """A batch's lives. A change in the parameters moves log μ by ``loadings`` × ``shapes``.

    There are two shapes, lasting and fading: (who, point, shape, year). ``loadings`` have the axes
    (who, point, shape, parameter), and ``hazard`` (who, point, year).
    """

    shapes: Floats
    loadings: Floats
    hazard: Floats

    @classmethod
    def of(cls, own: OwnFactors, batch: Batch) -> Self:
        q, effects = batch.lives.q, own.fitted.effects
        return cls(
            np.stack([np.ones(q.shape), effects.fade(batch.lives.attained)], axis=2),
            own.design[: len(q), batch.points, None] * np.array([~effects.fades, effects.fades]),
            np.where(q < 1, force_of(q), 0),
        )

    def at_stake(self, values: Floats) -> Floats:
        """What falls at each time and needs each life, from the statuses' expected ``values``."""
        return values[: len(self.hazard)] + values[COUPLE:].sum(axis=0)

    def slopes(self, values: Floats) -> Floats:
        """∂value / ∂log μ, with axes (who, point, year)."""
        return -self.hazard * from_each_year(self.at_stake(values)[..., 1:])


@dataclass(frozen=True, eq=False)
class MemberEffects:
    """Each output's first and second derivatives.

    They are in the first year's parameters, followed by those of the later years.
    """

    gradient: Floats
    hessian: Floats

    @classmethod
    def of(cls, valuation: Valuation, views: Sequence[Position]) -> Self | None:
        """For a kernel's outputs. None if members have no factors of their own."""
        if not (own := valuation.book.own_factors):
            return None
        size, count = output_count(valuation, views), 2 * own.design.shape[-1]
        gradient, hessian = np.zeros((size, count)), np.zeros((size, count, count))
        for batches, outputs in in_views(valuation, views):
            lives = _Exposed.of(own, batches[0])
            # Each shape becomes two: in the first year, and after it.
            first = np.arange(lives.hazard.shape[-1]) == 0
            shapes = np.concatenate([lives.shapes * first, lives.shapes * ~first], axis=2)
            loadings = np.kron(np.eye(2), lives.loadings)
            for rows, values in zip(outputs, (x.expected for x in batches), strict=True):
                by_shape = shapes @ lives.slopes(values)[..., None]
                np.add.at(gradient, rows, (by_shape * loadings).sum(axis=(0, 2)))
                for one, other, bend in _curvatures(lives, shapes, values):
                    right = bend @ loadings[other]
                    for row in np.unique(rows):
                        held = rows == row
                        hessian[row] += _rows(loadings[one, held]).T @ _rows(right[held])
        return cls(gradient, hessian)

    def losses(self, draw: EstimateDraw) -> Floats:
        """Beyond those of the sexes' levels alone, with axes (output, scenario)."""
        return self._change(np.vstack(draw)) - self._change(np.vstack(list(map(_levels, draw))))

    def _change(self, errors: Floats) -> Floats:
        squares = (errors[:, None] * errors).reshape(-1, errors.shape[-1])
        return self.gradient @ errors + self.hessian.reshape(len(self.hessian), -1) @ squares / 2


def yearly_slopes(valuation: Valuation) -> Floats:
    """∂BEL / ∂parameter in one year, with axes (year, fund, parameter). The levels have none."""
    own, funds = valuation.book.own_factors, valuation.book.points.funds.codes
    assert own
    found = np.zeros((valuation.years, len(valuation.book.funds), own.design.shape[-1]))
    for batch in valuation.batches():
        lives = _Exposed.of(own, batch)
        slopes = lives.shapes * lives.slopes(batch.expected)[:, :, None]
        for fund in np.unique(funds[batch.points]):
            held = funds[batch.points] == fund
            found[:, fund] += _rows(slopes[:, held]).T @ _rows(lives.loadings[:, held])
    found[..., :LEVELS] = 0
    return found


def _curvatures(
    lives: _Exposed, shapes: Floats, values: Floats
) -> Iterator[tuple[int, int, Floats]]:
    """For each pair of lives, the second derivatives in their shapes: (point, shape, shape)."""
    summed = np.cumsum(shapes * lives.hazard[:, :, None], axis=-1)
    at_stake, slopes = lives.at_stake(values), lives.slopes(values)
    for one, other in product(range(len(shapes)), repeat=2):
        shared = at_stake[one] if one == other else values[COUPLE]
        bend = (summed[one] * shared[:, None, 1:]) @ summed[other].swapaxes(1, 2)
        if one == other:
            bend += (shapes[one] * slopes[one, :, None]) @ shapes[one].swapaxes(1, 2)
        yield one, other, bend


def _rows(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])


def _levels(errors: Floats) -> Floats:
    return errors * (np.arange(len(errors)) < LEVELS)[:, None]
