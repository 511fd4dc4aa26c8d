"""Which losses a VaR keeps of each scenario, so that its memory grows no faster than its funds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..valuation.segments import Segments


@dataclass(frozen=True, eq=False)
class LossRows:
    """``in_detail``, a row for each of the ``segments``. Otherwise one for each sex and age band of
    the whole book, and then one for each fund. Each view's funds follow.
    """

    segments: Segments
    in_detail: bool

    @cached_property
    def _cells(self) -> Ints:
        """Each segment's sex and age band, as one number."""
        return np.unique(self.segments.codes[:, 1:], axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _sizes(self) -> tuple[Ints, Ints]:
        """The number of segments in each of those cells, and in each fund."""
        return np.bincount(self._cells), np.bincount(self.segments.funds)

    @property
    def whole(self) -> slice:
        """The rows that add up to the whole book."""
        return slice(0, len(self.segments) if self.in_detail else len(self._sizes[0]))

    def by_fund(self, losses: Floats) -> Floats:
        """Each fund's, from ``losses`` whose first rows are the segments'."""
        ends = np.cumsum(self._sizes[1]).tolist()
        return np.array([losses[a:b].sum(axis=0) for a, b in zip([0, *ends], ends, strict=False)])

    def kept(self, losses: Floats) -> list[Floats]:
        """The rows of a block, from the kernel's outputs."""
        if self.in_detail:
            return [losses]
        count, cells = len(self.segments), np.arange(len(self._sizes[0]))[:, None] == self._cells
        return [1.0 * cells @ losses[:count], self.by_fund(losses), losses[count:]]

    def adding_up_to(self, segments: Ints) -> Ints | None:
        """None if those segments were not kept apart from the rest."""
        if self.in_detail:
            return segments
        cells, funds = self._sizes
        for first, sizes, codes in (
            (0, cells, self._cells),
            (len(cells), funds, self.segments.funds),
        ):
            if sizes[found := np.unique(codes[segments])].sum() == len(segments):
                return first + found
        return None

    def reported(self, views: int) -> Iterator[Ints]:
        """The rows of each part that a run reports, with so many ``views``."""
        segments = self.segments
        for funds in ([], ["fund"]):
            for within in ([], ["sex"], ["age_band"], ["sex", "age_band"]):
                if self.in_detail or not (funds and within):
                    found = (self.adding_up_to(x) for _, x in segments.groups(funds + within))
                    yield from (rows for rows in found if rows is not None)
            for _, chosen in segments.groups(funds):
                yield from (self.of_view(view, chosen) for view in range(views))

    def of_view(self, view: int, segments: Ints) -> Ints:
        """The rows of these segments' funds, in the view with this number."""
        cells, funds = map(len, self._sizes)
        first = len(self.segments) if self.in_detail else cells + funds
        return first + view * funds + np.unique(self.segments.funds[segments])
