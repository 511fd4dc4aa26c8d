"""Limits on input, far above real use. ``docs/reference/limits.md`` states them."""

from .errors import InputError

FILE_BYTES = 2**30
UNPACKED_BYTES = 2**30
ROWS = 10_000_000
COLUMNS = 20_000
CELLS = 100_000_000
SHEET_CELLS = 30_000_000
FILES = 50_000
DOWNLOAD_BYTES = 2**26


def check_limit(place: object, count: int, limit: int, unit: str, remedy: str) -> None:
    """Refuse ``count`` of ``unit`` above ``limit``."""
    if count > limit:
        raise InputError(f"{place} has {count:,} {unit}, and the limit is {limit:,}. {remedy}.")
