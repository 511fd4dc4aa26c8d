"""What a run's report and workbook hold, apart from how either looks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from hmd_loaders.base import Figure, pd
from mortality.files.report_table import Part, ReportTable

from ..inputs import Basis, Curve

Frames = Mapping[str, "pd.DataFrame"]


@dataclass(frozen=True)
class Headline:
    """A figure that answers the study. ``key`` is its dotted path in ``results.json``."""

    label: str
    key: str
    amount: str
    share: str = ""
    share_of: str = "the BEL"
    error: str = ""
    error_kind: str = "standard error"
    note: str = ""
    bias: str = ""


@dataclass(frozen=True)
class Picture:
    """A chart that is drawn only if the page is written. ``text`` says what it shows."""

    text: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class PageTable:
    """A table for the page alone, which is made only if the page is written."""

    make: Callable[[], ReportTable]


@dataclass(frozen=True)
class ReportSection:
    """``guide`` says how to read it."""

    title: str
    guide: str
    blocks: Sequence[ReportTable | Picture | PageTable | str]


@dataclass(frozen=True)
class Rebuilt:
    """Cash flows, in the columns of ``cash_flows.csv``, whose present value is ``reported``."""

    flows: "pd.DataFrame"
    reported: float
    label: str = "BEL"


@dataclass(frozen=True)
class Document:
    """``settings`` are the study's keys that the command uses, and ``sheets`` are tidy frames.

    A command gives its own ``sections``. Once it is completed, the last is the provenance.
    """

    record: Part
    title: str
    guide: str
    facts: Sequence[str]
    headlines: Sequence[Headline]
    settings: ReportTable
    sections: Sequence[ReportSection]
    curve: Curve | None
    rebuilt: Rebuilt | None
    sheets: Frames
    # Without a valuation year the basis has a table by age alone.
    dated: bool = True
    basis: Basis | None = None
