"""Rows of totals in a file of policies: checked against the others, and left out."""

import numpy as np

from hmd_loaders.base import Bools, InputError, toml_lines
from hmd_loaders.tables import Table
from hmd_loaders.tables.footers import TOTAL
from hmd_loaders.tables.log import lines_text
from hmd_loaders.tables.selection import named_to_leave_out

_MOST_TOTALS = 5000


def without_totals(table: Table, amount: str) -> Table:
    """A total has the word for it or no life at all. It adds up all the rows, or those since the
    total before. Any other is an error, as rows may have been lost.
    """
    if amount not in table.cells:
        return table
    ages = [key for key in ("age", "date_of_birth", "entry_age") if key in table.cells]
    lacks = [np.all(list(map(table.blank, ages)), axis=0)] if ages else []
    if "sex" in table.cells:
        lacks.append(table.cells["sex"].labels.where(lambda text: not text or TOTAL.search(text)))
    # In a bare list of sums, only the word itself at either end tells a total from a policy.
    rows = np.flatnonzero(np.any(lacks, axis=0)) if lacks else np.unique([0, len(table) - 1])
    says = TOTAL.search if lacks else TOTAL.fullmatch
    # What the user leaves out by name is not checked.
    rows = rows[~named_to_leave_out(table)[rows]] if len(rows) else rows
    if not 0 < len(rows) <= _MOST_TOTALS:
        return table
    named, totals = np.zeros((2, len(table)), dtype=bool)
    named[rows] = [any(says(x[row]) for x in table.cells.values()) for row in rows.tolist()]
    totals[rows] = named[rows] | (np.all(lacks, axis=0)[rows] if len(lacks) == 2 else False)
    return _checked(table, amount, totals, named) if totals.any() else table


def _checked(table: Table, amount: str, totals: Bools, named: Bools) -> Table:
    view = table.view()
    values = view.numbers(amount, ("",), main=True)
    counts = view.numbers("count") if "count" in table.cells else 1
    sums = [np.cumsum(np.where(totals, 0, np.nan_to_num(x))) for x in (values, values * counts)]
    readable = not np.isnan(values[~totals]).any()
    sound, since = np.zeros(len(table), dtype=bool), np.zeros(2)
    # The total and each amount may have been rounded.
    slack = view.factors[amount] * (0.5 + 0.005 * len(table)) if (values % 1 > 0).any() else 0.5
    for row in np.flatnonzero(totals).tolist():
        above = np.array([each[row] for each in sums])
        possible = np.array([above, above - since, [each[-1] for each in sums]])
        sound[row], since = np.isclose(possible, values[row], rtol=1e-9, atol=slack).any(), above
        sound[row] |= named[row] and np.isnan(values[row])
        if named[row] and not sound[row] and readable:
            key = next(key for key, cells in table.cells.items() if TOTAL.search(cells[row]))
            own = {str(table.headings[key].name): table.cells[key][row]}
            raise InputError(
                f"{table.source.place}, {table.row_word} {table.lines[row]}: the total is "
                f"{values[row]:,.2f}, and the rows above add up to {above[0]:,.2f}. Rows may be "
                "missing. If it is a total of something else, leave it out:"
                + toml_lines(leave_out={**(table.declared.leave_out or {}), **own})
            )
    if (agreed := sound & ~np.isnan(values)).any():
        lines = lines_text(table.row_word, table.lines[agreed])
        table.log.notes.append(f"The total on {lines} agrees with the rows.")
    return table.without(sound | named, "a total")
