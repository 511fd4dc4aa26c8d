"""``capital verify`` and ``capital diff``."""

from pathlib import Path

from typer import Exit

from hmd_loaders import InputError
from mortality.cli.console import print_blocks, progress_bars
from mortality.cli.flags import WORKERS, Given, argument, flag, takes

NOT_VERIFIED = 1
RUNS = (
    argument("before", Path, "The earlier results.", "BEFORE"),
    argument("after", Path, "The later results.", "AFTER"),
)
_TOLERANCE = flag("tolerance", float, 1e-8, "The share by which two figures may differ.", "X")
_STUDY = flag("study", Path, None, "Where the study is now, if it has moved.", "STUDY.toml")


@takes(argument("folder", Path, "The results of a run.", "DIR"), _STUDY, _TOLERANCE, *WORKERS)
def verify(given: Given) -> None:
    """Repeat a run, and name anything that differs."""
    from ..audit import verify as audit
    from ..audit.stored import StoredRun
    from ..audit.tables import verification_lines

    run = StoredRun.read(given.pop("folder"))
    with progress_bars() as start:
        result = audit.verify(run, **given, progress=start)
    print_blocks(verification_lines(run, result, given["tolerance"]))
    if not result.passed:
        raise Exit(NOT_VERIFIED)


@takes(
    *RUNS,
    flag("all", bool, False, "List every figure that differs."),
    _TOLERANCE,
)
def diff(given: Given) -> None:
    """Compare two runs' assumptions, inputs and figures."""
    from ..audit.differences import differences
    from ..audit.stored import StoredRun
    from ..audit.tables import diff_tables

    first, second = StoredRun.read(given["before"]), StoredRun.read(given["after"])
    if first.command != second.command:
        raise InputError(
            f"{given['before']} comes from capital {first.command}, and {given['after']} from "
            f"capital {second.command}. Compare two runs of one command."
        )
    found = differences(first.record, second.record, given["tolerance"])
    print_blocks(diff_tables(first, second, found, given["all"]))
