"""The steps that every study command takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mortality.cli.console import print_notices, progress_bars, say


def run_study(
    path: Path,
    out: Path,
    run: Callable[..., Any],
    show: Callable[[dict[str, Any]], None],
    **simulation: int | None,
) -> None:
    """Read the study, ``run`` it, write the results to ``out`` and ``show`` them."""
    from mortality.output import check_folder

    from ..study.study import Study

    study = Study.read(path).with_simulation(**simulation)
    check_folder(out)
    with progress_bars() as start:
        results = run(study, progress=start)
    record = results.write(out)
    show(record)
    say(f"Results are in {out}")
    print_notices(record["synthetic"], record["warnings"])
