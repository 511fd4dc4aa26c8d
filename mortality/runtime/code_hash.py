"""Tells whether two machines, or two runs, have the same code."""

from functools import cache
from hashlib import sha256
from importlib.resources import files


@cache
def code_hash() -> str:
    """Of every source file that is installed beside this one, whatever its line ends."""
    digest, pending = sha256(), [files(name) for name in ("hmd_loaders", "mortality", "capital")]
    while pending:
        entry = pending.pop()
        if entry.is_dir():
            pending += sorted(entry.iterdir(), key=lambda each: each.name)
        elif entry.name.endswith(".py"):
            digest.update(entry.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()
