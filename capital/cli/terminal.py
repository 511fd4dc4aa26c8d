"""Tables and lines on the terminal."""

from collections.abc import Iterable

from mortality.cli.console import print_table, say

from ..report.table import ReportTable


def print_blocks(blocks: Iterable[ReportTable | str]) -> None:
    for block in blocks:
        if isinstance(block, ReportTable):
            print_table(block.title, block.headings, block.rows, block.labels)
        else:
            say(block)
