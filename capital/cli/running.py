"""The steps that every study command takes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mortality.cli.console import print_notices, progress_bars, say


def run_study(
    path: Path,
    out: Path,
    run: Callable[..., Any],
    show: Callable[[dict[str, Any]], Iterable[Any] | None],
    output: Mapping[str, bool | None] | None = None,
    *,
    resume: bool = False,
    **simulation: Any,
) -> None:
    """Read the study, ``run`` it, write the results to ``out`` and ``show`` them.

    ``simulation`` holds the flags that take the place of the study's keys.
    ``output`` holds those for the report and the workbook.
    A VaR's finished blocks are kept beside ``out`` until the results are written.
    """
    from mortality.output import check_folder

    from ..report.terminal import print_blocks
    from ..scr.checkpoints import Checkpoints
    from ..study.study import Study

    study = Study.read(path).with_simulation(**simulation)
    check_folder(out)
    checkpoints = Checkpoints(Path(f"{out.resolve()}.resume"), study.settings.recorded(), resume)
    with progress_bars() as start, study.on_cluster():
        results = run(replace(study, checkpoints=checkpoints), progress=start)
    record = results.write(out, **(output or {}))
    checkpoints.discard()
    print_blocks(show(record) or ())
    for message in checkpoints.messages:
        say(message)
    say(f"Results are in {out}")
    print_notices(record["synthetic"], record["warnings"])
