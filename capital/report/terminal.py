"""Tables and lines on the terminal."""

from collections.abc import Iterable

from mortality.cli.console import print_table, say

from .tables.basis import basis_lines
from .tables.table import Part, Table
from .tables.table import Rows as Rows
from .tables.table import money_format as money_format


def print_blocks(blocks: Iterable[Table | str]) -> None:
    for block in blocks:
        if isinstance(block, Table):
            print_table(block.title, block.headings, block.rows, block.labels)
        else:
            say(block)


def print_basis(record: Part) -> None:
    print_blocks(basis_lines(record))
