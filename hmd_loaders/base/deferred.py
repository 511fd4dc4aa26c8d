"""pandas, imported on first use, and Matplotlib's ``Figure`` as a type, which imports nothing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _Pandas:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
else:
    pd, Figure = _Pandas(), Any

__all__ = ["Figure", "pd"]
