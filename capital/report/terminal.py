"""Tables and lines on the terminal."""

from collections.abc import Iterable

from mortality.cli.console import print_table, say

from .tables.table import Table


def print_blocks(blocks: Iterable[Table | str]) -> None:
    for block in blocks:
        if isinstance(block, Table):
            print_table(block.title, block.headings, block.rows, block.labels)
        else:
            say(block)
