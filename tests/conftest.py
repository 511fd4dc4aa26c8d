import os
from pathlib import Path

import pytest
from hypothesis import settings

from capital import Portfolio
from capital.study.starter import write_starter
from hmd_loaders import synthetic_data
from mortality import LeeCarter

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data, reference studies and their figures."""
    folder = os.environ.get("MORTALITY_CAPITAL_DATA")
    if not folder:
        pytest.skip("needs third-party data: set MORTALITY_CAPITAL_DATA (see docs/development.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def starter(tmp_path_factory):
    """What `capital init` writes. Tests must not change it."""
    folder = tmp_path_factory.mktemp("starter")
    write_starter(folder)
    return folder


@pytest.fixture(scope="session")
def data():
    return synthetic_data()


@pytest.fixture(scope="session")
def fit(data):
    return LeeCarter().fit(data)


@pytest.fixture(scope="session")
def projection(fit):
    return fit.project()


@pytest.fixture(scope="session")
def portfolio(starter):
    return Portfolio.read(starter / "members.csv")
