"""What a file in HMD's layout holds, where only its values can tell."""

import numpy as np

from ..base import Floats, InputError
from ..tables.axes import read_axis
from .contents import Contents
from .series import MISSING
from .titles import DEATHS, RATES


def infer_quantity(contents: Contents) -> None:
    """Settle rates and deaths. Exposures and population counts look too much alike."""
    if contents.quantities != [""] or not contents.hmd_shaped:
        return
    try:
        table = contents.table.view()
    except InputError:
        return
    age, values = read_axis(table, "age").first, table.numbers("total", MISSING)
    young, old = (_median(values[(age >= low) & (age < low + 10)]) for low in (5, 70))
    if 0 < old < 0.5 and young < old:
        contents.settle(RATES)
    elif old >= 1 and old > 3 * young:
        # No population has had three times as many people in their seventies as children.
        contents.settle(DEATHS)


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
