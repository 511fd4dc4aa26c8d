"""The parts of a book that figures are reported for: fund, sex and age band."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, check_choice, labelled, pd, suggest
from hmd_loaders.populations.data import SEXES

from ..inputs import band_labels
from ..inputs.age_bands import band_of
from ..inputs.policies.rows import Policies

KEYS = ("fund", "sex", "age_band")
# With more funds than this, what is costly to give for each fund's parts is given only on request.
MOST_FUNDS_IN_DETAIL = 100


@dataclass(frozen=True, eq=False)
class Segments:
    """Each segment's fund, sex and age band, as places in ``names``: (segment, key), sorted.

    ``of_point`` is the segment of each of a book's model points.
    """

    codes: Ints
    names: tuple[Sequence[str], ...]
    of_point: Ints

    @classmethod
    def of(cls, points: Policies, age_bands: Sequence[int] | None) -> Self:
        """Without ``age_bands``, one segment has all of a fund's sexes and ages."""
        codes, funds = np.zeros((len(points), len(KEYS)), np.int64), points.funds
        codes[:, 0] = funds.codes
        parts: list[Sequence[str]] = [["all"], ["all"]]
        if age_bands is not None:
            parts = [SEXES, band_labels(age_bands)]
            codes[:, 1], codes[:, 2] = points.codes("sex"), band_of(points.codes("age"), age_bands)
        distinct, segment = np.unique(codes, axis=0, return_inverse=True)
        return cls(distinct, (funds.values, *parts), segment.ravel())

    @property
    def funds(self) -> Ints:
        """Each segment's."""
        return self.codes[:, 0]

    def summed(self, values: Floats, points: Ints | slice = slice(None)) -> Floats:
        """Sums of ``values`` (point, ...) with axes (segment, ...)."""
        totals = np.zeros((len(self), *values.shape[1:]))
        np.add.at(totals, self.of_point[points], values)
        return totals

    def __len__(self) -> int:
        return len(self.codes)

    def in_detail(self, wanted: bool | None = None) -> bool:
        """Whether each fund's parts are kept apart: as ``wanted``, or else if the funds are few."""
        return len(self.names[0]) <= MOST_FUNDS_IN_DETAIL if wanted is None else wanted

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        return [{name: place for place, name in enumerate(names)} for names in self.names]

    @cached_property
    def _fund_starts(self) -> Ints:
        return np.searchsorted(self.funds, np.arange(len(self.names[0]) + 1))

    def select(self, **wanted: str | None) -> Ints:
        """The segments with the given ``fund``, ``sex`` or ``age_band``."""
        places = {}
        for key, name in wanted.items():
            column = _column(key)
            if name is not None:
                if name not in self._places[column]:
                    check_choice(key, name, self.names[column])
                places[column] = self._places[column][name]
        # A fund's segments are consecutive, so that time does not grow with the number of funds.
        fund = places.pop(0, None)
        chosen = np.arange(*((len(self),) if fund is None else self._fund_starts[fund : fund + 2]))
        for column, place in places.items():
            chosen = chosen[self.codes[chosen, column] == place]
        return chosen

    def groups(
        self, by: Sequence[str], among: Ints | None = None
    ) -> Iterator[tuple[tuple[str, ...], Ints]]:
        """The names and the segments of each combination of the keys ``by`` that has members."""
        columns, among = [_column(key) for key in by], self.select() if among is None else among
        members: dict[tuple[int, ...], list[int]] = {}
        for segment, codes in zip(
            among.tolist(), self.codes[among][:, columns].tolist(), strict=True
        ):
            members.setdefault(tuple(codes), []).append(segment)
        for found, rows in sorted(members.items()):
            pairs = zip(columns, found, strict=True)
            yield tuple(self.names[column][code] for column, code in pairs), np.array(rows)

    def frame(self, by: str | Sequence[str], figures: Any, synthetic: bool) -> "pd.DataFrame":
        """A row of ``figures(segments)`` for each group, or one row for the total."""
        keys = [by] if isinstance(by, str) else list(by)
        rows = [dict(zip(keys, names, strict=True)) | figures(s) for names, s in self.groups(keys)]
        frame = pd.DataFrame(rows).set_index(keys) if keys else pd.DataFrame(rows, ["total"])
        return labelled(frame, synthetic)


def _column(key: str) -> int:
    if key not in KEYS:
        raise InputError(f"Figures cannot be split by {key!r}. {suggest(key, KEYS)}")
    return KEYS.index(key)
