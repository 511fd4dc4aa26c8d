import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

from capital import Portfolio
from capital.study.starter import write_starter
from hmd_loaders import sum_populations, synthetic_data
from hmd_loaders.download import session
from mortality import LeeCarter

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# No test, and no process that one starts, has the live site's address or a developer's account.
os.environ["HMD_URL"] = session.DEFAULT_URL = "no address in tests"
for name in ("HMD_EMAIL", "HMD_PASSWORD"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data, reference studies and their figures."""
    folder = os.environ.get("MORTALITY_CAPITAL_DATA")
    if not folder:
        pytest.skip(
            "needs third-party data: set MORTALITY_CAPITAL_DATA (see docs/reference/development.md)"
        )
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


@pytest.fixture(scope="session")
def grouped(data):
    """The synthetic population with a group of all four."""
    members = [synthetic_data(code) for code in ("SYNA", "SYNB", "SYNC", "SYND")]
    return replace(data, group=sum_populations(members))


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Makes entry points visible, as installing a distribution would."""

    def install(name, groups):
        info = tmp_path / "site" / f"{name.replace('-', '_')}-1.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        lines = []
        for group, entries in groups.items():
            lines += [f"[{group}]", *(f"{key} = {value}" for key, value in entries.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(info.parent)
        return info.parent

    return install
