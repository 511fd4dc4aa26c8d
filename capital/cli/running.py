"""The steps that every study command takes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mortality.cli.console import print_notices, progress_bars, say


def run_study(
    path: Path,
    out: Path,
    run: Callable[..., Any],
    show: Callable[[dict[str, Any]], None],
    **simulation: Any,
) -> None:
    """Read the study, ``run`` it, write the results to ``out`` and ``show`` them.

    ``simulation`` holds the flags that take the place of the study's keys, and ``resume``.
    A VaR's finished blocks are kept beside ``out`` until the results are written.
    """
    from mortality.output import check_folder

    from ..scr.checkpoints import Checkpoints
    from ..study.study import Study

    resume = simulation.pop("resume", False)
    study = Study.read(path).with_simulation(**simulation)
    check_folder(out)
    checkpoints = Checkpoints(Path(f"{out.resolve()}.resume"), study.settings.recorded(), resume)
    with progress_bars() as start, study.on_cluster():
        results = run(replace(study, checkpoints=checkpoints), progress=start)
    record = results.write(out)
    checkpoints.discard()
    show(record)
    for message in checkpoints.messages:
        say(message)
    say(f"Results are in {out}")
    print_notices(record["synthetic"], record["warnings"])
