"""The values in a nested record, each by its path."""

from collections.abc import Iterable, Iterator
from typing import Any

Keys = tuple[str, ...]


def children(value: Any) -> dict[str, Any] | None:
    """A mapping's or a list's members by key, and None for a single value."""
    if isinstance(value, list | tuple):
        return {str(place): member for place, member in enumerate(value)}
    return value if isinstance(value, dict) else None


def leaves(value: Any, path: Keys = (), whole_lists: bool = False) -> Iterator[tuple[Keys, Any]]:
    """With ``whole_lists``, a list that holds no mapping counts as one value."""
    members = children(value)
    if members is None or (whole_lists and _is_plain_list(value)):
        yield path, value
        return
    for key, member in members.items():
        yield from leaves(member, (*path, key), whole_lists)


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and not any(isinstance(each, dict) for each in value)


def at(value: Any, path: Iterable[str]) -> Any:
    """The value at ``path``, or None if there is none."""
    for key in path:
        value = (children(value) or {}).get(key)
    return value
