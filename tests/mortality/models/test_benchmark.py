"""The forecast benchmark. Forecasts from one origin err together, so a part of it proves little."""

import pytest

from hmd_loaders import read_hmd
from mortality import LeeCarter, StateSpace, pooled_backtest

POPULATIONS = "AUT BEL CHE DEUTW DNK FIN FRATNP GBRTENW IRL ITA NLD NOR SWE USA"


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
def test_state_space_forecasts_real_deaths_better_than_lee_carter(shared):
    hmd = shared / "data" / "hmd"
    data = [read_hmd(hmd, x, ages=(0, 90), years=(1960, 2019)) for x in POPULATIONS.split()]
    options = {"origins": range(1989, 2010, 5), "horizon": 20, "scored_ages": (55, 89)}
    table = pooled_backtest([StateSpace(), LeeCarter()], data, **options, scenarios=256).to_frame()
    ours, usual = table.loc["state-space"], table.loc["lee-carter"]
    for score in ("cell_score", "total_score"):
        assert (ours[score] < 0.62 * usual[score]).all()
    assert ours["coverage"].between(0.85, 0.95).all()
    assert (usual["coverage"] < 0.7).all()
