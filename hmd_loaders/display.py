"""Results as tables in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 24, 14


class ShownAsTable(ABC):
    """A notebook shows the printed form's first line, ``to_frame()`` and any notices."""

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame":
        """The result as a table."""

    def _shown_frame(self) -> "pd.DataFrame":
        return self.to_frame()

    def _repr_html_(self) -> str:
        from .data import SYNTHETIC_NOTICE

        title, *lines = repr(self).split("\n")
        notices = [line for line in lines if line == SYNTHETIC_NOTICE or line.startswith("Warning")]
        table = self._shown_frame().to_html(
            max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, na_rep="", float_format=_number, border=0
        )
        # These classes keep MathJax from reading a name with dollar signs as a formula.
        return "\n".join(
            [
                f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>',
                table,
                *(f"<p>{escape(notice)}</p>" for notice in notices),
                "</div>",
            ]
        )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
