"""The whole command against the number of funds: its time, its memory and its disk.

Usage: python benchmarks/funds.py STUDY.toml [FUNDS ...]

Each fund has 25 made-up annuitants. The disk is the most that the run held at once. Linux only.
"""

import os
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_machine, whole_process
from scale import with_members, write_members


def held_bytes(folder: Path) -> int:
    """Of the files in ``folder``, and of those that a process holds open there without a name."""
    sizes = {}
    for path in [*folder.rglob("*"), *Path("/proc").glob("[0-9]*/fd/*")]:
        with suppress(OSError):
            target = os.readlink(path) if path.is_symlink() else ""
            if not target or (target.startswith(str(folder)) and target.endswith("(deleted)")):
                sizes[path.stat().st_ino] = path.stat().st_size
    return sum(sizes.values())


def held_memory(study: Path) -> float:
    """The MiB of the command and its copies together, with each shared page counted once."""
    total = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            if os.fsencode(study) in (process / "cmdline").read_bytes():
                total += int((process / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return total / 1024


def measure(study: Path, folder: Path) -> str:
    done, sizes, memory = threading.Event(), [0], [0.0]

    def watch() -> None:
        while not done.wait(0.5):
            memory.append(held_memory(study))
            with suppress(OSError):
                sizes.append(held_bytes(folder))

    (watcher := threading.Thread(target=watch)).start()
    try:
        seconds, peak = whole_process("scr", study, "--out", folder / "out")
    finally:
        done.set()
        watcher.join()
    disk = max(*sizes, held_bytes(folder)) / 2**20
    return f"{seconds:6.1f} s {max(peak, *memory):5.0f} MiB {disk:5.0f} MiB"


def main(path: str, *counts: str) -> None:
    print_machine()
    for funds in map(int, counts or (200, 400, 800, 2000)):
        found = []
        for methods in ('[scr]\nmethods = ["standard-formula"]', ""):
            with tempfile.TemporaryDirectory() as scratch:
                os.environ["TMPDIR"] = scratch
                write_members(members := Path(scratch, "members.csv"), 25 * funds, False)
                frame = pd.read_csv(members).assign(fund=np.arange(25 * funds) // 25)
                frame.to_csv(members, index=False)
                study = with_members(Path(path), members)
                study.write_text(f"{study.read_text('utf-8')}\n{methods}\n", encoding="utf-8")
                found.append(measure(study, Path(scratch)))
        print(
            f"{funds:5} funds: standard formula {found[0]}; with both VaRs {found[1]}", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
