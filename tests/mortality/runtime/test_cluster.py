"""A real Dask scheduler and worker processes, on loopback."""

import os
import signal
import socket
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from capital import backtest_capital, one_year_var
from hmd_loaders import InputError
from mortality import LeeCarter, ParametricBootstrap, StateSpace, backtest, on_cluster
from mortality.runtime.workers import map_tasks
from tests.support import assert_refused, book, capital, cut, read_results, write_study

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as running,
        Client(running, set_as_default=False) as client,
    ):
        yield client


def tasks_run(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_a_study_on_the_cluster_gives_the_local_figures(cluster, starter, tmp_path):
    extra = '\n[model_risk]\nmodels = ["lee-carter-svd"]'
    extra += "\n[backtest]\norigins = [2022, 2023]\nscenarios = 50"
    study = write_study(tmp_path, starter, extra=extra)
    before, results = tasks_run(cluster), []
    for name, options in (("here", []), ("there", ["--scheduler", cluster.scheduler.address])):
        assert (
            capital("scr", study, "--out", tmp_path / name, "--scenarios", 1000, *options).exit_code
            == 0
        )
        results.append(read_results(tmp_path / name))
    assert tasks_run(cluster) > before + 16
    for key in ("total", "funds", "model_risk", "backtest"):
        assert results[0][key] == results[1][key]


def test_bootstraps_and_backtests_give_the_local_figures(cluster, data):
    fit = LeeCarter().fit(cut(data, ages=(70, 90)))

    def run():
        forecasts = backtest(fit.model, fit.data, origins=[2010, 2015], scenarios=50).forecasts
        return ParametricBootstrap(draws=300).draw(fit).to_frame(), forecasts

    with on_cluster(cluster.scheduler.address):
        remote = run()
    for found, expected in zip(remote, run(), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_the_data_go_to_each_worker_once(cluster):
    def identity(held, item):

        return os.getpid(), held.setdefault("first item", item)

    with on_cluster(cluster.scheduler.address):
        seen = set(map_tasks(partial(identity, {}), range(60)))
    assert len(seen) == len({process for process, _ in seen})
    kept = cluster.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in kept.values() for name in names if "mortality" in name]


def test_an_input_error_comes_back_as_itself(cluster):
    def refuse(item):
        raise InputError(f"item {item} is bad")

    with on_cluster(cluster.scheduler.address), pytest.raises(InputError, match="item 0 is bad"):
        list(map_tasks(refuse, [0]))


def test_a_worker_killed_during_the_run_changes_no_figure(cluster, projection, portfolio):

    victim, done = min(cluster.run(os.getpid).values()), []

    def kill_one(count):
        done.append(count)
        if len(done) == 2:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

    with on_cluster(cluster.scheduler.address):
        remote = one_year_var(projection, portfolio, 0.02, scenarios=6000, progress=kill_one)
    assert victim not in cluster.run(os.getpid).values()
    local = one_year_var(projection, portfolio, 0.02, scenarios=6000)
    np.testing.assert_array_equal(remote.losses(), local.losses())


def test_an_unreachable_scheduler_gets_a_clear_message(starter, tmp_path, monkeypatch):
    monkeypatch.setattr("mortality.runtime.cluster.CONNECT_SECONDS", 1)
    # The port is this test's own, and nothing listens on it.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = capital("scr", starter / "study.toml", "--out", tmp_path, "--scheduler", address)
    assert_refused(result, address, "within 1 seconds")


def test_a_scheduler_without_workers_gets_a_clear_message(monkeypatch):
    monkeypatch.setattr("mortality.runtime.cluster.WORKER_SECONDS", 0.5)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as empty,
        on_cluster(empty.scheduler_address),
        pytest.raises(InputError, match="has had no workers"),
    ):
        list(map_tasks(abs, [1]))


def test_the_state_space_model_gives_the_local_figures(cluster, data):
    projection, members = (
        StateSpace().fit(cut(data, (75, 90), (2005, 2024))).project(),
        book(("m", 80, 1)),
    )

    def figures():
        past = backtest_capital(projection, members, 0.02, origins=[2020], scenarios=100)
        return [
            *one_year_var(projection, members, 0.02, scenarios=1000).losses(),
            past.years[0]["loss"],
        ]

    local = figures()
    with on_cluster(cluster.scheduler.address):
        np.testing.assert_allclose(figures(), local, atol=1e-12)
