"""``capital init``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mortality.cli.console import running, say


def init(
    folder: Annotated[Path, Argument(help="The folder to write to.", metavar="DIR")],
    seed: Annotated[int, Option(min=0, help="The seed of the synthetic data.")] = 0,
) -> None:
    """Write a commented, runnable study with synthetic data."""
    with running():
        from ..study.starter import write_starter

        write_starter(folder, seed)
        say(
            f"Wrote a study, a member file and synthetic mortality data to {folder}. Next:\n"
            f'  capital scr "{folder / "study.toml"}" --out "{folder / "results"}"'
        )
