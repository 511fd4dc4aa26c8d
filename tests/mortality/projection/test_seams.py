"""Plug-ins that own more than a regression: an estimated offset, a process, and hidden states."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

from capital import one_year_var, terminal_var
from hmd_loaders import InputError
from mortality import (
    ARIMA,
    Block,
    Fit,
    HiddenStates,
    LeeCarter,
    Model,
    ModelRates,
    ParametricBootstrap,
    ProcessEstimate,
    StateProcess,
)
from tests.support import book, cut

MEMBERS = book(("m", 75, 1000), ("f", 80, 1000))


@pytest.fixture(scope="module")
def old(data):
    return cut(data, ages=(75, 90), years=(2000, 2024))


@dataclass(frozen=True)
class LevelInOffset(Model):
    """Lee-Carter, with α handed over as an offset."""

    name = "level-in-offset"

    def estimate(self, data, start=None):
        fit = LeeCarter().estimate(data)
        level = fit.predictor.level
        moved = replace(fit.predictor, level=0 * level, offset=lambda *_: level[..., None])
        return replace(fit, model=self, predictor=moved)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_an_estimated_offset_is_each_scenarios_own(old, jump_off):
    found, expected = (
        model.fit(old).project(jump_off=jump_off, bootstrap=ParametricBootstrap(draws=257))
        for model in (LevelInOffset(), LeeCarter())
    )
    for method in (one_year_var, terminal_var):
        ours, plain = (method(x, MEMBERS, 0.02, scenarios=130).losses() for x in (found, expected))
        np.testing.assert_allclose(ours, plain, atol=1e-4 * plain.std())


def test_an_estimated_offset_survives_saving(old, tmp_path):
    fit, path = LevelInOffset().fit(old), tmp_path / "fit.json"
    fit.save(path)
    loaded = Fit.load(path, model=LevelInOffset())
    np.testing.assert_array_equal(loaded.expected_deaths, fit.expected_deaths)
    record = json.loads(path.read_text())
    assert record["format"] == 2
    record["terms"][0]["index"][0][0] += 1
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match="no longer gives the saved parameters"):
        Fit.load(path, model=LevelInOffset())


@dataclass(frozen=True)
class Jumps(StateProcess):
    """A walk whose drift is learnt from its first estimate, with a second normal for jumps."""

    name = "jumps"

    def estimate(self, series, times, start):
        drift = (series[..., -1] - series[..., 0]) / (times[-1] - times[0])
        return JumpsEstimate(
            series[..., -1].T, drift.T if start is None else start.drift, times[-1]
        )


@dataclass(frozen=True)
class JumpsEstimate(ProcessEstimate):
    last: np.ndarray
    drift: np.ndarray
    end: int

    def future(self, last, random):
        steps = self.drift[:, None] + np.zeros((last - self.end, 1))
        if random:
            usual, rare = random.normals("steps", last - self.end, 2).swapaxes(0, 1)
            steps = steps + 0.1 * usual + (rare > 1)
        return self.last[:, None] + np.cumsum(steps, axis=1)

    def estimates(self):
        return [{"drift": float(drift)} for drift in self.drift[:, 0]]


def test_a_process_owns_its_estimate_its_paths_and_its_update(old):
    fit = LeeCarter().fit(old)
    own, walk = fit.project(dynamics=Jumps()), fit.project()
    np.testing.assert_allclose(own.table("male").force, walk.table("male").force)
    assert own.estimates()[1]["drift"] == pytest.approx(walk.estimates()[1]["drift"])

    def index(rates, year):
        force = rates.force("male", range(year, year + 1), 75)[0, 0]
        return np.log(force) / fit.predictor.terms[0].loading[0, 0]

    steps = index(own.paths(Block(1, 0, 20_000)), 2025) - index(own.best_estimate(), 2025)
    assert steps.mean() == pytest.approx(0.1587, abs=0.01)
    assert steps.var() == pytest.approx(0.01 + 0.1587 * 0.8413, abs=0.01)
    # The update keeps its drift, so it moves the far future less than a new estimate would.
    revised = replace(own, death_noise=False).one_year(Block(1, 0, 2000)).rates
    assert index(revised, 2060).std() == pytest.approx(index(revised, 2026).std(), rel=0.3)
    assert one_year_var(own, MEMBERS, 0.02, scenarios=1000).sampling == "stratified"


@dataclass(frozen=True)
class Level(ModelRates):
    """The last fitted rates, times a factor for each year from 2024 and each scenario."""

    base: np.ndarray
    logs: np.ndarray

    @property
    def size(self):
        return self.logs.shape[1]

    def force(self, sex, years, ages):
        return self.base[sex, ages, None] * np.exp(self.logs[np.array(years) - 2024, None])


@dataclass(frozen=True)
class LevelStates(HiddenStates):
    base: np.ndarray

    def future(self, last_year, random):
        steps = np.zeros((last_year - 2023, random.block.size if random else 1))
        if random:
            steps[1 : random.last_shock - 2023] = 0.02 * random.normals(
                "x", random.last_shock - 2024
            )
        return Level(self.base, np.cumsum(steps, axis=0))

    def updater(self, year, exposures, group_exposures, last_year):
        def update(deaths, group_deaths):
            seen = np.log(deaths.sum(axis=(1, 2)) / (self.base * exposures).sum())
            return Level(self.base, np.tile(seen, (last_year - 2023, 1))), np.isfinite(seen)

        return update

    def estimates(self):
        return [{"index": "level", "sex": "both", "process": "walk", "sd": 0.02}]


@dataclass(frozen=True)
class WanderingLevel(Model):
    name = "wandering-level"

    def estimate(self, data, start=None):
        fit = LeeCarter().estimate(data)
        return replace(
            fit, model=self, states=LevelStates(fit.predictor.force(data.years)[..., -1])
        )


def test_a_model_owns_its_forecast_and_the_projection_closes_it(old, tmp_path):
    WanderingLevel().fit(old).save(tmp_path / "fit.json")
    projection = Fit.load(tmp_path / "fit.json", model=WanderingLevel()).project(death_noise=False)
    table = projection.table("female").force
    assert len(table) == 46
    np.testing.assert_allclose(table[:, -1], table[:, 0])
    year = projection.one_year(Block(1, 0, 5000)).rates
    now, later = (year.force("male", range(y, y + 1), 75)[0, 0] for y in (2025, 2050))
    np.testing.assert_allclose(later, now)
    assert np.log(now).std() == pytest.approx(0.02, rel=0.03)
    one_year, terminal = (
        x(projection, MEMBERS, 0.02, scenarios=2000) for x in (one_year_var, terminal_var)
    )
    assert 0 < one_year.scr < terminal.scr
    assert "level" in repr(projection)


@pytest.mark.parametrize(
    "option",
    [{"dynamics": ARIMA()}, {"jump_off": "observed"}, {"bootstrap": ParametricBootstrap()}],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_a_model_would_not_see_is_refused_by_name(old, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} has no meaning .* wandering-level"):
        WanderingLevel().fit(old).project(**option)
