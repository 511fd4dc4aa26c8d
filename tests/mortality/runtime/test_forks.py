"""Each program has a process of its own, without the test runner's threads, and may be copied."""

import subprocess
import sys

import pytest

from mortality.runtime.forks import started

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies its process")
HEAD = """
import os
from mortality.runtime.forks import map_long_run, started
own = os.getpid()
"""


def printed(program):
    """It returns only when every copy has closed the output too."""
    run = subprocess.run([sys.executable, "-c", HEAD + program], capture_output=True, timeout=120)
    assert not run.stderr
    return run.stdout.decode().splitlines()


def test_jobs_run_in_copies_and_a_lost_copys_job_runs_here():
    assert printed("""
with started([os.getpid, lambda: 7], 2) as (pid, seven):
    print(pid() != own, seven())
with started([lambda: os.getpid() == own or os._exit(1), lambda: 8], 2) as jobs:
    print(*(job() for job in jobs))
""") == ["True 7", "True 8"]


def test_no_copy_outlives_a_process_that_is_killed():
    assert printed("""
with started([os.getpid, os.getpid], 2) as jobs:
    print(jobs[0]() != own, flush=True)
    os.kill(own, 9)
""") == ["True"]


def test_the_work_is_done_here_if_the_system_refuses_a_copy():
    assert printed("""
def refuse():
    raise OSError
real, os.fork = os.fork, lambda: (setattr(os, "fork", refuse), real())[1]
print(list(map_long_run(abs, range(20), 2)) == list(range(20)))
""") == ["True"]


def test_other_peoples_code_stays_in_this_process():
    assert printed("""
from functools import partial
from operator import call
print(len(set(map_long_run(call, [os.getpid] * 20, 2))) > 1)
seen = []
list(map_long_run(partial(call, lambda item: seen.append(item)), range(20), 2))
print(len(seen))
""") == ["True", "20"]


def test_copies_give_one_workers_losses_to_the_last_digit(starter):
    assert printed(f"""
from capital import Portfolio, one_year_var
from hmd_loaders import synthetic_data
from mortality import LeeCarter
copies = []
os.register_at_fork(after_in_parent=lambda: copies.append(1))
book = Portfolio.read({str(starter / "members.csv")!r})
given = LeeCarter().fit(synthetic_data()).project(), book, 0.02
one, two = (one_year_var(*given, scenarios=4200, workers=n).losses() for n in (1, 2))
print((one == two).all(), len(copies))
""") == ["True 2"]


def test_a_jobs_error_reaches_the_caller():
    with started([lambda: 1, lambda: 1 / 0], 2) as (good, bad):
        assert good() == 1
        with pytest.raises(ZeroDivisionError):
            bad()
