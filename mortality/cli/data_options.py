"""The options that say how to read deaths and exposures of one's own."""

from typing import Annotated, Any

from typer import Option

from hmd_loaders.base.errors import InputError

Exposure = Annotated[
    str | None, Option(help="Your own table's exposure: central or initial.", metavar="KIND")
]
Sheet = Annotated[
    list[str] | None, Option(help="A sheet to read; repeat it. [default: all]", metavar="NAME")
]
Decimal = Annotated[
    str | None, Option(help="The decimal mark, where it is in doubt: . or ,", metavar="MARK")
]
SexCodes = Annotated[
    str | None, Option(help="Codes for sex, such as 1=male,2=female.", metavar="CODES")
]
Append = Annotated[
    str | None,
    Option(
        help="Later years from another source. --exposure, --sheet, --decimal and --sex-codes "
        "then describe that source.",
        metavar="SOURCE",
    ),
]


def table_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The keys of ``[data]`` that these options set. ``given`` holds the arguments by name."""
    settings = {
        "exposure": given.get("exposure"),
        "sheets": given.get("sheet") or None,
        "decimal": given.get("decimal"),
        "sex_codes": _pairs(given.get("sex_codes")),
    }
    return {"append": {"source": given["append"], **settings}} if given.get("append") else settings


def _pairs(text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [[part.strip() for part in pair.split("=")] for pair in text.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"--sex-codes is {text!r}. Give each code once, as in 1=male,2=female.")
    return {pair[0]: pair[1] for pair in pairs}
