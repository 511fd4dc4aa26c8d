"""The flags and the steps that every study command shares."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mortality.cli.console import print_blocks, print_notices, progress_bars
from mortality.cli.flags import OUT, RESUME, WORKERS, Given, argument, flag, takes

from ..commands import Command

_FLAGS = (
    argument("study", Path, "The study file.", "STUDY.toml"),
    OUT.replace(default=Path("results")),
    flag("scenarios", int, None, "In place of the study's number.", "N"),
    flag("seed", int, None, "In place of the study's seed.", "N"),
    *WORKERS,
    RESUME,
    flag("report", bool, None, "Write report.html. [default: the study's choice, or yes]"),
    flag("workbook", bool, None, "Write results.xlsx. [default: likewise]"),
)


def study_command(command: Command) -> Callable[..., None]:
    """Reads the study, runs it, writes the results and prints them."""

    @takes(*_FLAGS)
    def run(given: Given) -> None:
        from mortality.files.output import check_folder
        from mortality.runtime.journal import Checkpoints

        from ..commands.study import Study

        study, out, resume = Study.read(given.pop("study")), given.pop("out"), given.pop("resume")
        output = study.settings.output.but(**{x: given.pop(x) for x in ("report", "workbook")})
        study = study._with(output=output).with_simulation(**given)
        check_folder(out)
        checkpoints = Checkpoints.beside(out, study.settings.recorded(), resume)
        with progress_bars() as start:
            results = command.run(replace(study, checkpoints=checkpoints), progress=start)
        record = results.write(out)
        checkpoints.discard()
        print_blocks([*command.terminal(record), *checkpoints.messages, f"Results are in {out}"])
        print_notices(record["synthetic"], record["warnings"])

    return run
