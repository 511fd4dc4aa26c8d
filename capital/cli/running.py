"""The steps that every study command takes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmd_loaders.tables import Table
from mortality.cli.console import print_notices, progress_bars, say


def run_study(
    path: Path,
    out: Path,
    run: Callable[..., Any],
    show: Callable[[dict[str, Any]], Iterable["Table | str"]],
    **flags: Any,
) -> None:
    """Read the study, ``run`` it, write the results to ``out`` and ``show`` them.

    ``flags`` are those that take the place of the study's keys, and ``resume``.
    A VaR's finished blocks are kept beside ``out`` until the results are written.
    """
    from mortality.files.output import check_folder
    from mortality.runtime.journal import Checkpoints

    from ..study.inputs import Study
    from .terminal import print_blocks

    resume = flags.pop("resume", False)
    output = {key: flags.pop(key) for key in ("report", "workbook")}
    study = Study.read(path).with_simulation(**flags)
    check_folder(out)
    checkpoints = Checkpoints(Path(f"{out.resolve()}.resume"), study.settings.recorded(), resume)
    with progress_bars() as start, study.on_cluster():
        results = run(replace(study, checkpoints=checkpoints), progress=start)
    record = results.write(out, **output)
    checkpoints.discard()
    print_blocks(show(record))
    for message in checkpoints.messages:
        say(message)
    say(f"Results are in {out}")
    print_notices(record["synthetic"], record["warnings"])
