"""Tables as people save them: one reader for text files, workbooks and frames."""

from .column import Labels
from .files import Source
from .frames import frame_table
from .headings import column_key
from .reader import read_table
from .table import Table
from .workbook import Workbook

__all__ = ["Labels", "Source", "Table", "Workbook", "column_key", "frame_table", "read_table"]
