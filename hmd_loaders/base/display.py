"""Results as labelled frames, and as tables in a notebook."""

from abc import ABC, abstractmethod
from html import escape

from .arrays import Floats, Ints
from .deferred import pd
from .notices import SYNTHETIC_NOTICE

_MOST_ROWS, _MOST_COLUMNS = 24, 14


class Shown(ABC):
    """A notebook shows a title, a table and any notices in the printed form."""

    @abstractmethod
    def _shown_frame(self) -> "pd.DataFrame": ...

    def _shown_title(self) -> str:
        return repr(self).split("\n")[0]

    def _repr_html_(self) -> str:
        title, lines = self._shown_title(), repr(self).split("\n")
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


class ShownAsTable(Shown):
    """The table is ``to_frame()``."""

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame":
        """The result as a table."""

    def _shown_frame(self) -> "pd.DataFrame":
        return self.to_frame()


class ShownAsFields(Shown):
    """The table has a row for each field of a dataclass of figures."""

    def _shown_title(self) -> str:
        return type(self).__name__

    def _shown_frame(self) -> "pd.DataFrame":
        return pd.Series(vars(self), dtype=float).to_frame("value")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def labelled(frame: "pd.DataFrame", synthetic: bool) -> "pd.DataFrame":
    """``frame``, marked with whether it comes from synthetic data."""
    frame.attrs["synthetic"] = synthetic
    return frame


def grid_frame(values: Floats, ages: Ints, years: Ints, synthetic: bool) -> "pd.DataFrame":
    """(age, year) values as a frame with ages down and years across."""
    frame = pd.DataFrame(values, pd.Index(ages, name="age"), pd.Index(years, name="year"))
    return labelled(frame, synthetic)
