import subprocess
import sys

import pytest

from mortality.runtime.forks import started

# A process of its own has no thread of the test runner's, and so may be copied.
PROGRAM = """
import os
from mortality.runtime.forks import started
own = os.getpid()
with started([os.getpid, lambda: 7], 2) as (pid, seven):
    print(pid() != own, seven())
with started([lambda: os.getpid() == own or os._exit(1), lambda: 8], 2) as jobs:
    print(*(job() for job in jobs))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies its process")
def test_jobs_run_in_copies_and_a_lost_copys_job_runs_here():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True, timeout=120)
    assert output.splitlines() == ["True 7", "True 8"]


def test_a_jobs_error_reaches_the_caller():
    with started([lambda: 1, lambda: 1 / 0], 2) as (good, bad):
        assert good() == 1
        with pytest.raises(ZeroDivisionError):
            bad()
