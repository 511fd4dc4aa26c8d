"""A book of annuities."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.arrays import Floats, Ints
from hmd_loaders.errors import spans, warn
from hmd_loaders.files import Source
from hmd_loaders.tables.delimited import read_table
from hmd_loaders.tables.frames import frame_table
from hmd_loaders.tables.table import Table
from mortality.closing.closing import OLDEST_AGE

from . import members

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """Members grouped into model points. Make one with ``read`` or ``from_frame``.

    A row of ``count`` lives of exact ``age`` is paid ``count × amount`` yearly in advance, from
    ``start_age`` or now, and last at age 120. ``source`` says where the rows came from.
    """

    _points: "pd.DataFrame"
    source: Source
    warnings: tuple[str, ...]
    _row_word: str

    @classmethod
    def read(cls, path: str | PathLike[str], *, decimal: str | None = None) -> "Portfolio":
        """Read a member file with the columns sex, age, amount and any of fund, count, start_age.

        ``decimal`` is "." or ",", for a file whose numbers could be read either way.
        """
        table = read_table(Path(path), members.REQUIRED, aliases=members.ALIASES, decimal=decimal)
        portfolio = cls._from_table(table)
        warn(portfolio.warnings)
        return portfolio

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Portfolio":
        """Take members from a frame with a member file's columns."""
        portfolio = cls._from_table(frame_table(frame, members.REQUIRED, aliases=members.ALIASES))
        warn(portfolio.warnings)
        return portfolio

    @classmethod
    def _from_table(cls, table: Table) -> "Portfolio":
        import pandas as pd

        notes = table.warnings + members.unused_columns(table)
        age, count = members.whole_ages(table, "age"), members.quantities(table, "count")
        rows = {
            "fund": members.funds(table),
            "sex": members.sexes(table),
            "age": age,
            "start_age": np.maximum(members.whole_ages(table, "start_age", blank=0), age),
            "count": count,
            "payment": members.quantities(table, "amount"),
            "line": table.lines,
        }
        table.check()
        points = (
            pd.DataFrame(rows)
            .assign(payment=lambda frame: frame["payment"] * count)
            .groupby(["fund", "sex", "age", "start_age"], sort=False, as_index=False)
            .agg({"count": "sum", "payment": "sum", "line": "min"})
        )
        return cls(points, table.source, notes, table.row_word)

    @cached_property
    def funds(self) -> tuple[str, ...]:
        """The funds' names, in the order in which they first appear."""
        return tuple(self._points["fund"].unique())

    def to_frame(self) -> "pd.DataFrame":
        """The model points: fund, sex, age, start_age, count and their total yearly payment."""
        return self._points.drop(columns="line")

    def place(self, point: int) -> str:
        """The file and line of a model point's first row, for a message."""
        return f"{self.source.path}, {self._row_word} {self._points['line'].iloc[point]}"

    def payments(self, times: Ints) -> Floats:
        """What each model point is due at ``times`` if all its lives are alive: (point, time)."""
        age, start, payment = (
            self._points[key].to_numpy()[:, None] for key in ("age", "start_age", "payment")
        )
        return payment * ((age + times >= start) & (age + times <= OLDEST_AGE))

    def __repr__(self) -> str:
        points = self._points
        return (
            f"Portfolio of {points['count'].sum():,.0f} lives in {len(points):,} model points, "
            f"ages {spans(points['age'])}, funds {', '.join(self.funds)}"
        )
