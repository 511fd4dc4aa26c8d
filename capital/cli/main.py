"""The ``capital`` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mortality.cli.console import new_app, running, say

from ..commands import COMMANDS
from .audit import diff, verify
from .check import check
from .explain import explain
from .studies import study_command


def init(
    folder: Annotated[Path, Argument(help="The folder to write to.", metavar="DIR")],
    seed: Annotated[int, Option(min=0, help="The seed of the synthetic data.")] = 0,
) -> None:
    """Write a commented, runnable study with synthetic data."""
    with running():
        from ..study.starter import write_starter
        from .study_schema import schema_text

        write_starter(folder, seed, schema_text())
        say(
            f"Wrote a study, a member file and synthetic mortality data to {folder}. Next:\n"
            f'  capital scr "{folder / "study.toml"}" --out "{folder / "results"}"'
        )


def schema() -> None:
    """Print the study file's JSON Schema, for editors.

    Save it beside a study as study.schema.json, and start the study with the line
    "#:schema ./study.schema.json". An editor that uses Taplo or Tombi then completes, explains and
    checks the keys. Print it again after an upgrade, or after installing a plug-in.
    """
    with running():
        from .study_schema import schema_text

        print(schema_text(), end="")


app = new_app("Solvency II longevity capital from a study file.")
app.command()(init)
app.command()(check)
for command in COMMANDS:
    app.command(command.name, help=command.summary)(study_command(command))
app.command()(verify)
app.command()(diff)
app.command()(explain)
app.command()(schema)
