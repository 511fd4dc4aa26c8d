import numpy as np
import pytest

from tests.capital.experience.made import made_records, standard_in


@pytest.fixture(scope="session")
def standard(tmp_path_factory):
    return standard_in(tmp_path_factory.mktemp("standard"))


@pytest.fixture(scope="session")
def records():
    """Tests must not change it."""
    return made_records(np.random.default_rng(0), 4000)
