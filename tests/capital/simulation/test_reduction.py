"""What workers make of their own blocks gives the figures of all the losses."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import terminal_var
from capital.simulation import loss_store
from capital.simulation.loss_store import LossStore
from capital.simulation.reduction import Reducer
from capital.simulation.run import run_scenarios
from capital.simulation.sample import Sample
from mortality.runtime.blocks import Outcomes
from mortality.runtime.journal import Checkpoints, resuming

PARTS = [np.array(rows) for rows in ([0], [1], [0, 1], [0, 1, 2])]
# The last block has three scenarios, which is fewer than a block keeps.
COUNT = 200 * 256 + 3
LOSSES = {
    "skewed": lambda block: 1e9 + np.exp(block.normals("", (3,))),
    "tied": lambda block: block.rng("").poisson(0.3, (3, block.size)).astype(float),
    "certain": lambda block: np.full((3, block.size), 7.0),
    "in one block": lambda block: block.normals("", (3,)) + 9 * (block.number == 5),
}


def run(kind, workers=1):
    reducer = Reducer.of(PARTS, COUNT, 0.995)
    return run_scenarios(
        lambda block: Outcomes.of(LOSSES[kind](block)), COUNT, 1, workers, reducer=reducer
    )


def but_the_bias(measures):
    return asdict(replace(measures, bias=0))


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("strata", [None, np.random.default_rng(0).permutation(COUNT)])
def test_reduced_blocks_give_the_figures_of_all_the_losses(kind, strata):
    found = run(kind)
    for rows in PARTS:
        for level in (0.995, 0.9999, 0.6):
            reduced = found.reduced.sample(rows, strata).measures(level)
            plain = Sample(found.store.summed(rows), strata).measures(level)
            assert but_the_bias(reduced) == pytest.approx(but_the_bias(plain), rel=1e-7)
            assert reduced.bias == pytest.approx(plain.bias, rel=0.02)
    assert found.reduced.sample(np.array([2]), strata) is None


def test_a_resumed_run_reduces_the_blocks_that_it_finds(tmp_path, monkeypatch):
    monkeypatch.setattr("mortality.runtime.journal.QUIET_SECONDS", 0)
    found = []
    for resume in (False, True):
        with resuming(checkpoints := Checkpoints(tmp_path, {}, resume)):
            found.append(run("skewed", 2).reduced.sample(PARTS[2], None).measures(0.995))
    assert checkpoints.messages == [f"{COUNT:,} scenarios came from the interrupted run."]
    assert found[0] == found[1]


def test_a_failed_scenario_is_in_no_figure():
    def task(block):
        converged = np.arange(COUNT)[block.rows] != 300
        return Outcomes(LOSSES["skewed"](block), converged, ~converged)

    assert run_scenarios(task, COUNT, 1, 1, reducer=Reducer.of(PARTS, COUNT, 0.995)).reduced is None


def test_a_long_var_finds_its_parts_figures_from_reduced_blocks(projection, portfolio, monkeypatch):
    monkeypatch.setattr("capital.simulation.reduction.MOST_SCENARIOS", 2000)
    var = terminal_var(projection, portfolio, 0.02, scenarios=8000, other_curves={"low": 0.01})
    plain, read, summed = replace(var, _reduced=None), [], var._losses.summed
    keys = ("fund", "sex", "age_band", ["fund", "sex"], ["fund", "sex", "age_band"])
    wanted = [plain.to_frame(by).drop(columns="bias") for by in keys]
    low = plain.measures(view="low")

    def counted(*arguments):
        read.append(len(losses := summed(*arguments)))
        return losses

    monkeypatch.setattr(var._losses, "summed", counted)
    for by, frame in zip(keys, wanted, strict=True):
        assert np.allclose(var.to_frame(by).drop(columns="bias"), frame, rtol=1e-9)
    assert but_the_bias(var.measures(view="low")) == pytest.approx(but_the_bias(low), rel=1e-9)
    assert max(read) == 2000


@settings(derandomize=True, deadline=None)
@given(st.permutations(range(12)), st.integers(2, 12), st.integers(1, 12), st.booleans())
def test_an_error_from_some_scenarios_is_that_with_zero_in_the_rest(order, count, some, stratified):
    sample = Sample(np.zeros(count), np.array(order[:count]) if stratified else None)
    rng = np.random.default_rng(order)
    places, whole = rng.permutation(count)[:some], np.zeros(count)
    whole[places] = rng.normal(size=len(places))
    neighbours = np.diff(whole[np.argsort(order[:count])])
    wanted = (neighbours @ neighbours / 2) ** 0.5 / count
    wanted = wanted if stratified else whole.std(ddof=1) / count**0.5
    assert sample.error_of(whole[places], places) == pytest.approx(wanted)
    assert sample.error_of(whole) == pytest.approx(wanted)


def test_a_store_on_disk_gives_chosen_scenarios(monkeypatch):
    monkeypatch.setattr(loss_store, "MEMORY_BYTES", 8 * 3 * 7)
    values, store = np.arange(150.0).reshape(3, 50), LossStore(3, 50)
    store.append(values)
    chosen = np.array([0, 6, 7, 20, 21, 22, 23, 24, 25, 26, 27, 49])
    assert store.only(chosen).summed([0, 2]).tolist() == values[[0, 2]].sum(axis=0)[chosen].tolist()
