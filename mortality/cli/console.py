"""What both commands share on the terminal: errors, notices, tables and the progress bar."""

import gc
import io
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import typer

from hmd_loaders.base import SYNTHETIC_NOTICE, TOML_LINE, AssumptionWarning, InputError, plain

from ..files.report_table import ReportTable
from .wrapping import narrowed, wrapped

BAD_INPUT = 2
INTERRUPTED = 130


def new_app(summary: str) -> typer.Typer:
    """A command with subcommands, ``--version`` and plain help."""
    app = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def main(
        version: Annotated[
            bool,
            typer.Option("--version", callback=_version, is_eager=True, help="Show the version."),
        ] = False,
    ) -> None:
        for stream in (sys.stdout, sys.stderr):
            # A name that the terminal cannot show must not end a run that has finished.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")

    return app


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mortality-capital {version('mortality-capital')}")
        raise typer.Exit


@contextmanager
def running(on_toml: str = "") -> Iterator[None]:
    """Turn bad input into one message and exit status 2, and let a stop request clean up.

    ``on_toml`` follows a message that shows lines of TOML.
    """
    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    # Loading libraries and drawing make many small objects that live long. Searching those for
    # garbage at the usual pace takes a tenth of a run.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        with warnings.catch_warnings():
            # Results carry their warnings, and the commands print them from there.
            warnings.simplefilter("ignore", AssumptionWarning)
            yield
    except InputError as error:
        advice = f"\n  {on_toml}" if on_toml and TOML_LINE in str(error) else ""
        print(f"Error: {plain(str(error))}{advice}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are unchanged.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        gc.set_threshold(*thresholds)
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def say(text: str = "") -> None:
    print(plain(text))


def print_notices(synthetic: bool, messages: Iterable[str]) -> None:
    """Say that the data are synthetic, if they are, and give each warning on standard error."""
    if synthetic:
        print(wrapped(SYNTHETIC_NOTICE))
    sys.stdout.flush()
    for message in messages:
        print(wrapped(f"Warning: {plain(message)}"), file=sys.stderr)


def print_blocks(blocks: Iterable[ReportTable | str]) -> None:
    """Tables, and the lines of text between them."""
    for block in blocks:
        if isinstance(block, str):
            print(wrapped(plain(block)))
        else:
            print_table(block)


def print_table(shown: ReportTable) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = narrowed(shown)
    table = Table(box=box.HORIZONTALS, pad_edge=False, show_edge=False)
    for i, heading in enumerate(shown.headings):
        table.add_column(Text(plain(heading)), justify="left" if i < shown.labels else "right")
    for row in shown.rows:
        if row is None:
            table.add_section()
        else:
            table.add_row(*(Text(plain(cell)) for cell in row))
    # A narrow terminal wraps the lines, which is better than cutting digits off.
    console = Console(width=1000, highlight=False)
    console.print(Text(f"\n{wrapped(plain(shown.title))}", style="bold"))
    console.print(table)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int], Callable[[int], None]]]:
    """Gives a function that starts a bar from a label and a total. Only a terminal shows them.

    A total of 0 is one that is not known beforehand.
    """
    if not sys.stderr.isatty():
        yield lambda label, total: lambda count: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    # A thread that refreshed the bars would keep the work from running in copies of the process.
    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bars:
        shown = time.monotonic()

        def advance(task: TaskID, count: int) -> None:
            nonlocal shown
            bars.advance(task, count)
            if time.monotonic() > shown + 0.2:
                bars.refresh()
                shown = time.monotonic()

        def start(label: str, total: int) -> Callable[[int], None]:
            return partial(advance, bars.add_task(escape(plain(label)), total=total or None))

        yield start
