"""``read_table``, for delimited text and workbooks alike."""

from .reader import read_table

__all__ = ["read_table"]
