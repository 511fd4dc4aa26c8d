"""``capital verify``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mortality.cli.console import progress_bars, running

from . import options as o

NOT_VERIFIED = 1


def verify(
    folder: Annotated[Path, Argument(help="The results of a run.", metavar="DIR")],
    study: Annotated[
        Path | None, Option(help="Where the study is now, if it has moved.", metavar="STUDY.toml")
    ] = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Repeat a run, and name each input, file and figure that differs."""
    with running():
        from ..audit import verify as audit
        from ..audit.differences import TOLERANCE
        from ..audit.stored import StoredRun
        from ..audit.tables import verification_lines
        from .terminal import print_blocks

        run, allowed = StoredRun.read(folder), TOLERANCE if tolerance is None else tolerance
        with progress_bars() as start:
            result = audit.verify(
                run, study, tolerance=allowed, workers=workers, scheduler=scheduler, progress=start
            )
        print_blocks(verification_lines(run, result, allowed))
    if not result.passed:
        raise Exit(NOT_VERIFIED)
