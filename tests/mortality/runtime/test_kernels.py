"""Each compiled loop against its plain twin."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mortality
from mortality import (
    AG,
    APC,
    Block,
    CoaleKisker,
    Gompertz,
    Kannisto,
    KannistoParameters,
    LeeCarter,
    LiLee,
)
from mortality.projection.options import valued_on
from mortality.projection.poisson import poisson_quantiles
from mortality.runtime.kernels import loops
from mortality.tables.rates import Rates, survival_sums
from tests.support import cut


def test_exp_and_log_are_right_to_the_last_digits():
    values = np.random.default_rng(0).uniform(-40, 40, 2000)
    np.testing.assert_allclose([loops.exp(x) for x in values], np.exp(values), rtol=1e-15)
    positive = np.concatenate([np.exp(values), 1 - np.exp(-np.abs(values))])
    np.testing.assert_allclose([loops.log(x) for x in positive], np.log(positive), rtol=1e-15)
    assert np.isnan(loops.exp(np.nan))


def slope(ages, years):
    return 0.001 * (years - 2000) * (ages > 70)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (LeeCarter(), {"valuation_year": 2027}),
        (LeeCarter(offset=slope, clip_cohorts=2), {"closing": Kannisto(span=6)}),
        (LeeCarter(), {"shock_years": [2024], "excess_half_life": 2, "jump_off": "observed"}),
        (LiLee(), {}),
        (APC(clip_cohorts=3), {}),
        (APC(clip_cohorts=3), {"closing": Gompertz()}),
        (LeeCarter(), {"closing": CoaleKisker(), "excess_stated": {2025: 0.1}}),
        (LeeCarter(), {"closing": KannistoParameters(span=8), "jump_off": "observed"}),
        (LiLee(), {"closing": AG(), "excess_stated": {2025: 0.1}, "excess_half_life": 3}),
        (LeeCarter(), {"shock_years": [2024], "excess_half_life": 2, "excess_fit": "ag"}),
    ],
    ids=[
        "later",
        "offset",
        "excess",
        "li-lee",
        "cohorts",
        "gompertz",
        "coale",
        "once",
        "ag",
        "term",
    ],
)
@pytest.mark.parametrize("ages", [range(55, 121), range(62, 66), range(95, 100)], ids=str)
def test_compiled_refits_and_survival_equal_the_plain_ones(
    grouped, monkeypatch, model, options, ages
):
    projection = model.fit(cut(grouped, ages=(55, 90), years=(1995, 2024))).project(**options)
    block = Block(1, 0, 131)

    def survival():
        blocks = (projection.paths(block), projection.one_year(block).rates)
        cubes = [rates.survival("female", ages, projection.valued_from) for rates in blocks]
        weights = np.random.default_rng(0).integers(0, 3, (len(cubes[0]) - 4, len(ages), 3)) / 2
        for rates, cube in zip(blocks, cubes, strict=True):
            sums = survival_sums(rates, "female", ages, valued_on(projection), weights)
            np.testing.assert_allclose(
                sums, np.einsum("kao,kas->os", weights, cube[:-4]), rtol=1e-12
            )
        return cubes

    with monkeypatch.context() as patch:
        patch.setattr(Rates, "_plainly", lambda _, lives, steps: not steps or pytest.fail("plain"))
        compiled = survival()
    monkeypatch.setenv("MORTALITY_CAPITAL_NO_COMPILE", "1")
    for found, expected, tolerance in zip(compiled, survival(), (1e-12, 1e-7), strict=True):
        np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_a_closing_that_is_derived_from_a_compiled_one_keeps_its_own_rule(fit):
    class Doubled(Kannisto):
        def extend(self, tail, jump_off):
            return 2 * super().extend(tail, jump_off)

    rates = fit.project(closing=Doubled()).paths(Block(1, 0, 128))
    force = rates.force("male", range(2025, 2026), 100)[0, 0]
    np.testing.assert_allclose(rates.survival("male", range(100, 101), 2025)[1, 0], np.exp(-force))


def test_a_compiled_block_refit_equals_a_cold_fit(fit, data):
    deaths = np.random.default_rng(0).poisson(data.deaths, (130, *data.deaths.shape)).astype(float)
    refits = fit.refit(deaths)
    assert not refits.retried.any()
    cold = LeeCarter().fit(type(data)(deaths[-1], data.exposures, data.ages, data.years))
    found, expected = refits.predictor.values(data.years)[-1], cold.predictor.values(data.years)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_poisson_quantiles_are_scipys():
    rng = np.random.default_rng(0)
    means, normals = np.exp(rng.uniform(-4, 13, 60_000)), 1.3 * rng.standard_normal(60_000)
    expected = stats.poisson.ppf(stats.norm.cdf(normals), means)
    np.testing.assert_array_equal(poisson_quantiles(means, normals), expected)
    assert poisson_quantiles(np.zeros(1), np.full(1, 9.0)) == 0


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_the_loops_load_from_an_installation_that_cannot_be_written(tmp_path, home_is_writable):
    # A file in place of each cache folder stops root too, which permissions would not.
    copy = tmp_path / "site" / "loops.py"
    copy.parent.mkdir()
    shutil.copy(Path(mortality.__file__).parent / "runtime" / "kernels" / "loops.py", copy)
    (copy.parent / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    script = """
import loops, numpy as np
score, grid = np.ones((3, 1)), np.ones((1, 1))
loops.lee_carter_scores(score, 0 * score, 3 * grid, grid, np.zeros((1, 1, 1)), grid, 0 * grid, 0)
print(score[0, 0])
"""
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=copy.parent, env=environment).strip() == b"2.0"
    if home_is_writable and os.name == "posix":
        assert list(home.rglob("*.nbc"))
