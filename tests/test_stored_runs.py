"""A released run of each command keeps opening, and is repeated to the same figures."""

import shutil

import pytest

from tests.support import ROOT, STUDY_COMMANDS, capital, read_results

STORED = ROOT / "tests" / "stored"
LEGACY = "legacy_shock_years = true"
RUNS = sorted(path.parent.relative_to(STORED) for path in STORED.glob("**/results/results.json"))


def test_every_command_has_a_stored_run():
    commands = {read_results(STORED / run)["command"].removeprefix("capital ") for run in RUNS}
    assert commands == set(STUDY_COMMANDS)


@pytest.mark.parametrize("run", RUNS, ids=str)
def test_a_stored_run_opens_and_is_verified(run, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored") / run
    result = capital("verify", folder)
    assert result.exit_code == 0, result.output
    assert "The figures are the same" in capital("diff", folder, folder).stdout


@pytest.mark.parametrize(
    ("folder", "figure", "keys"),
    [
        ("scr-simulated", "total.risk_margin.internal_model", ['driver = "standard-formula"']),
        ("cost-of-capital", "swap.prices.internal_model.price", ['driver = "standard-formula"']),
        ("scr-pandemic", "total.one_year_var.scr", ['catching_up = "apart"', LEGACY]),
        ("scr-state-space", "total.terminal_var.scr", ["version = 1"]),
        ("scr-estimated", "total.bel", ['measured_on = "fitted"', "drawn_apart = true"]),
    ],
)
def test_a_corrected_figure_is_named_with_its_reason_and_its_key(folder, figure, keys):
    printed = capital("verify", STORED / "runs-format-1" / folder / "results").stdout
    corrected, why = printed.split("Figures that this release corrects")[1].split("Why:")
    assert figure in corrected
    assert [line.strip() for line in why.split("\n") if " = " in line] == keys
    assert "by the earlier method" in why


def test_a_corrected_figure_without_a_key_is_named_with_its_reason():
    printed = capital("verify", STORED / "runs-format-1/risk-adjustment-horizon/results").stdout
    corrected, why = printed.split("Figures that this release corrects")[1].split("Why:")
    assert "risks.mortality.sensitivities.horizon" in corrected
    assert "full horizon" in why
    assert "Verified" in why
