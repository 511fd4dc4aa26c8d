"""Who died, left and joined between two member files, by their ids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints, pd
from hmd_loaders.tables import Table

from ..inputs.policies.joining import BookOptions
from ..inputs.policies.rows import Policies
from ..inputs.policies.status import dead_and_ended, statuses


@dataclass(frozen=True, eq=False)
class Movements:
    """The shares of each earlier row that ``died`` and ``left``, and the ``new`` later rows."""

    died: Floats
    left: Floats
    new: Ints
    notes: tuple[str, ...]


def has_ids(book: Policies) -> bool:
    return bool(book.ids and not book.ids.blank().any())


def movements(
    before: Policies,
    after: Policies,
    tables: Sequence[Table],
    options: BookOptions,
    running: Bools,
) -> Movements:
    """``tables`` are the later book's, with its dead and ended rows.

    An id's lives that are no longer in force went as its status says. Without one they died, unless
    the file marks its dead. ``running`` are the earlier rows that have not run out.
    """
    assert before.ids
    assert after.ids
    old, new = (pd.Series(x.ids.labels.tolist()) for x in (before, after) if x.ids)
    lives = [x.totals.policies for x in (before, after)]
    was, now = (pd.Series(x).groupby(ids).sum() for x, ids in zip(lives, (old, new), strict=True))
    gone = 1 - np.fmin((old.map(now).fillna(0) / old.map(was)).to_numpy(), 1)
    dead, ended = set[str](), set[str]()
    for table in tables:
        status, ids = statuses(table, options.status_codes), np.array(table.text("id").tolist())
        marks = dead_and_ended(table, status, options.date, options.date_order)
        for found, marked in zip((dead, ended), marks, strict=True):
            found.update(ids[marked].tolist())
    died, left = old.isin(dead).to_numpy(), old.isin(ended).to_numpy()
    unexplained = gone * ~(died | left) * running
    notes = []
    if count := float(unexplained @ lives[0]):
        fate = "leavers, since the later file marks its dead" if dead else "deaths"
        notes.append(
            f"{count:,.6g} lives are gone from the later file with no status or date_of_death. "
            f"They count as {fate}."
        )
    deaths = gone * died + unexplained * (not dead)
    return Movements(deaths, gone - deaths, np.flatnonzero(~new.isin(was.index)), tuple(notes))
