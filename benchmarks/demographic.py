"""The exact SCR against our own simulation, and a million policies against 15,000.

Usage: python benchmarks/demographic.py [SCENARIOS]

The cohort is the paper's term insurance, on synthetic mortality. Everything runs on one core.
Year 1 is simulated in full, with ten million scenarios by default. A later year also draws who has
left, so it is timed on a hundredth of them and scaled up.
"""

import sys
import time

import numpy as np
from common import best_time, print_machine

from capital import Cohort, CohortBook, lognormal_sums
from hmd_loaders import synthetic_data
from mortality import LeeCarter, Projection

YEARS = (1, 10, 20)


def book(projection: Projection, count: int) -> CohortBook:
    sums = np.random.default_rng(1).permutation(lognormal_sums(count, 100_000, 2))
    cohort = Cohort("term", "male", 40, sums, term=20, technical_rate=0.01, first_order_loading=0.2)
    return CohortBook(projection, cohort, 0.01)


def exact_seconds(projection: Projection, count: int, year: int) -> float:
    """From the sums insured to the SCR and its bound. Each repeat has a fresh book."""
    books = [book(projection, count) for _ in range(5)]
    return best_time(lambda: books.pop().idiosyncratic(year).error_bound, len(books))


def main(scenarios: int = 10_000_000) -> None:
    print_machine()
    projection = LeeCarter().fit(synthetic_data()).project()
    for year in YEARS:
        small, large = (exact_seconds(projection, count, year) for count in (15_000, 1_000_000))
        profit = book(projection, 15_000).idiosyncratic(year)
        run = scenarios if year == 1 else scenarios // 100
        start = time.perf_counter()
        simulated = profit.simulate(run, workers=1)
        # Sorting for the quantile is left out, in the simulation's favour.
        seconds = (time.perf_counter() - start) * 10_000_000 / run
        how = "measured" if run == 10_000_000 else f"scaled up from {run:,}"
        print(
            f"year {year}\n"
            f"  exact, 15,000 policies: {small * 1e3:.1f} ms, SCR {profit.scr:,.0f} "
            f"within {profit.error_bound:,.0f}\n"
            f"  ten million scenarios: {seconds:.1f} s ({how}), {seconds / small:,.0f} times as "
            f"long, SCR {simulated.scr:,.0f} with standard error {simulated.standard_error:,.0f}\n"
            f"  exact, a million policies: {large * 1e3:.1f} ms, {large / small:.1f} times as long"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
