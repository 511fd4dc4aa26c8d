"""``capital diff``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hmd_loaders.base.errors import InputError
from mortality.cli.console import running

from . import options as o


def diff(
    before: Annotated[Path, Argument(help="The earlier results.", metavar="BEFORE")],
    after: Annotated[Path, Argument(help="The later results.", metavar="AFTER")],
    whole: Annotated[bool, Option("--all", help="List every figure that differs.")] = False,
    tolerance: o.Tolerance = None,
) -> None:
    """Show what changed between two runs, in assumptions, inputs and figures."""
    with running():
        from ..audit.differences import TOLERANCE, differences
        from ..audit.stored import StoredRun
        from ..audit.tables import diff_tables
        from .terminal import print_blocks

        first, second = StoredRun.read(before), StoredRun.read(after)
        if first.command != second.command:
            raise InputError(
                f"{before} comes from capital {first.command}, and {after} from capital "
                f"{second.command}. Compare two runs of one command."
            )
        allowed = TOLERANCE if tolerance is None else tolerance
        found = differences(first.record, second.record, allowed)
        print_blocks(diff_tables(first, second, found, whole))
