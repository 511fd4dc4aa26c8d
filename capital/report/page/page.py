"""A document as one HTML file, with its style and its charts inside."""

import base64
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from hmd_loaders.base import AssumptionWarning, InputError, plain
from mortality.files.output import Writer
from mortality.files.report_table import ReportTable
from mortality.runtime.forks import started
from mortality.runtime.workers import one_blas_thread

from ..document import Document, PageTable, Picture

Shown = tuple[str, object]


@contextmanager
def page_writer(document: Document, workers: int | None) -> Iterator[Writer]:
    """The charts are drawn meanwhile, so the page is best written after the other files."""
    # Loaded once here, and not again in each process that draws.
    from mortality.plots import style  # noqa: F401

    blocks = [block for section in document.sections for block in section.blocks]
    pictures = [partial(_shown, block) for block in blocks if isinstance(block, Picture)]
    with one_blas_thread(), started(pictures, workers) as drawn:
        yield partial(_write_page, document, iter(drawn))


def _write_page(document: Document, drawn: Iterator[Callable[[], Shown]], path: Path) -> None:
    environment = Environment(
        loader=PackageLoader("capital.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    sections = [
        (each, [next(drawn)() if isinstance(x, Picture) else _shown(x) for x in each.blocks])
        for each in document.sections
    ]
    page = environment.get_template("page.html").render(
        document=document, record=document.record, sections=sections
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _shown(block: ReportTable | Picture | PageTable | str) -> Shown:
    """The template's name for the block, and what it needs to show it."""
    if isinstance(block, str):
        return "text", block.strip()
    if isinstance(block, ReportTable):
        return "table", block
    try:
        if isinstance(block, PageTable):
            return "table", block.make()
        return "picture", {"text": block.text, "svg": base64.b64encode(_svg(block))}
    except InputError as error:
        # A chart can ask more of a model than the study did. The figures stand without it.
        return "missing", str(error)


def _visible(value: object) -> object:
    """A control character in a name is spelled out, as it is on the terminal."""
    return value if hasattr(value, "__html__") or not isinstance(value, str) else plain(value)


def _svg(picture: Picture) -> bytes:
    from mortality.plots.style import as_svg

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        return as_svg(picture.draw())
