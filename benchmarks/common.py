"""What the benchmarks share: timing, the peer's environment and the machine's description."""

import compileall
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from mortality.runtime.workers import available_cores

HERE = Path(__file__).parent
PEER = "pystmomo==0.1.1"


def best_time(task: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def peer_times(data: MortalityData, jobs: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Run ``pystmomo_jobs.py`` on ``data``.

    pystmomo is GPL and pins pandas, so it runs in an environment and a process of its own.
    """
    environment = HERE / ".peers" / "pystmomo"
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (environment / "ready").exists():
        venv.create(environment, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
        (environment / "ready").touch()
    with tempfile.TemporaryDirectory() as folder:
        arrays = Path(folder, "data.npz")
        np.savez(arrays, **{k: getattr(data, k) for k in ("deaths", "exposures", "ages", "years")})
        command = [python, HERE / "pystmomo_jobs.py", arrays, json.dumps(jobs)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def gnm_times(data: MortalityData) -> list[float]:
    """The seconds of gnm's cold fit and warm refit of both sexes, and its deviance."""
    if not shutil.which("Rscript"):
        print("gnm: R is not installed")
        return []
    with tempfile.TemporaryDirectory() as folder:
        data.to_frame().to_csv(path := Path(folder, "cells.csv"))
        output = subprocess.check_output(["Rscript", HERE / "gnm.R", path], text=True)
    return list(map(float, output.split()))


@cache
def _as_installed() -> None:
    """pip compiles a package's bytecode, and a checkout may have none."""
    for package in ("hmd_loaders", "mortality", "capital"):
        compileall.compile_dir(HERE.parent / package, quiet=1)


def whole_process(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak MiB of one ``capital`` command, start-up included. Unix only."""
    _as_installed()
    command = [sys.executable, "-c", "from capital.cli.main import app; app()"]
    start = time.perf_counter()
    process = subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"capital {arguments[0]} failed.")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def print_machine() -> None:
    print(
        f"{platform.system()} {platform.machine()}, {available_cores()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )
