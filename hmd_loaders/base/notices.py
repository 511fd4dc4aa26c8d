"""What is printed beside a result, and text made safe to print."""

from collections.abc import Iterable

SYNTHETIC_NOTICE = "The data are synthetic. These figures describe no real population."


def with_notices(text: str, synthetic: bool, warnings: Iterable[str] = ()) -> str:
    """A result's printed form, followed by what its reader must know."""
    notices = [SYNTHETIC_NOTICE] if synthetic else []
    return "\n".join([text, *notices, *(f"Warning: {message}" for message in warnings)])


def plain(text: str) -> str:
    """``text`` with control characters spelled out, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
