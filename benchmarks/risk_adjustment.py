"""The closed form of the risk adjustment against a million simulated paths.

Run it with: python benchmarks/risk_adjustment.py [--paths N]

Each side starts from the risk, and ends with the quantile and the tail mean. The closed form gives
them for both bounds. The simulation uses every core.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from common import best_time, print_machine

from capital import LongevityRisk, Portfolio, RiskAdjustment, SurrenderRisk
from capital.risk_adjustment.adjustment import MEASURES, Technique
from capital.risk_adjustment.risk import Risk
from hmd_loaders import synthetic_data
from mortality import LeeCarter

TARGET = 1000


def figures(risk: Risk, techniques: list[Technique], paths: int) -> list[float]:
    adjustment = RiskAdjustment(risk, 0.8, scenarios=paths)
    return [adjustment.by(name, measure).value for name in techniques for measure in MEASURES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=1_000_000)
    paths = parser.parse_args().paths
    members = pd.DataFrame({"sex": "female", "age": range(20, 100), "amount": 1, "start_age": 67})
    projection = LeeCarter().fit(synthetic_data()).project()
    risks: dict[str, Risk] = {
        "Surrender, sticky, 60 years": SurrenderRisk(np.ones(60), 0.96, 0.01),
        "Longevity, 100 years": LongevityRisk.of(
            projection, Portfolio.from_frame(members), 0.02, 0.0063
        ),
    }
    print_machine()
    for name, risk in risks.items():
        closed = best_time(partial(figures, risk, ["lower-bound", "upper-bound"], paths), 200)
        simulated = best_time(partial(figures, risk, ["simulated"], paths), 2)
        print(
            f"{name}: closed form {closed * 1e6:,.0f} µs, {paths:,} paths {simulated:.2f} s, "
            f"{simulated / closed:,.0f} times as fast (target at a million paths: {TARGET:,})"
        )


if __name__ == "__main__":
    main()
