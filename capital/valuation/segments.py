"""The parts of a book that figures are reported for: fund, sex and age band."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import InputError, Ints, check_choice, labelled, pd, suggest

KEYS = ("fund", "sex", "age_band")


@dataclass(frozen=True, eq=False)
class Segments:
    """Each segment's fund, sex and age band, as places in ``names``: (segment, key)."""

    codes: Ints
    names: tuple[Sequence[str], ...]

    def __len__(self) -> int:
        return len(self.codes)

    def select(self, **wanted: str | None) -> Ints:
        """The segments with the given ``fund``, ``sex`` or ``age_band``."""
        chosen = np.ones(len(self), dtype=bool)
        for key, name in wanted.items():
            column = _column(key)
            if name is not None:
                names = self.names[column]
                check_choice(key, name, names)
                chosen &= self.codes[:, column] == names.index(name)
        return np.flatnonzero(chosen)

    def groups(self, by: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Ints]]:
        """The names and the segments of each combination of the keys ``by`` that has members."""
        columns = [_column(key) for key in by]
        members: dict[tuple[int, ...], list[int]] = {}
        for segment, codes in enumerate(self.codes[:, columns].tolist()):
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
