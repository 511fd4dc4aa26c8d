"""The keys with which a study says what a file means. ``docs/tables.md`` explains them."""

from typing import Any, Literal, Self

from pydantic import model_validator

from hmd_loaders.tables.declared import Declared

from .sections import Section


class Declarations(Section):
    """``Declared`` checks the values, as it does for a program's arguments."""

    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: Any = None
    cells: Any = None
    columns: Any = None
    ignore: Any = None
    keep: Any = None
    leave_out: Any = None
    unit: Any = None
    period: Any = None
    missing: Any = None
    zero: Any = None
    century: Any = None
    serial_dates: Any = None

    @model_validator(mode="after")
    def _declarable(self) -> Self:
        Declared(**self.declared())
        return self

    def declared(self) -> dict[str, Any]:
        """Those that are set, as a reader's keyword arguments."""
        given = {key: getattr(self, key) for key in Declarations.model_fields}
        return {key: value for key, value in given.items() if value is not None}


# For ``refuse``, where there is no file to declare anything of.
DECLARING = " ".join(Declarations.model_fields)
