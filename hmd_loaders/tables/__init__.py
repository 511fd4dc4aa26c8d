"""Tables as people save them: one reader for text files, workbooks and frames."""

from .column import Labels
from .frames import frame_table
from .reader import read_table
from .table import Table
from .workbook import Workbook

__all__ = ["Labels", "Table", "Workbook", "frame_table", "read_table"]
