"""A short backtest of a projection on its own population, to stand beside its figures."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from hmd_loaders.base import InputError, labelled, pd, spans

from ..projection.projection import Projection
from ..runtime.blocks import BLOCK_SIZE
from ..runtime.workers import map_tasks
from .backtest import Backtest
from .history import History
from .scoring import Scoring

_YEARS_BACK = (20, 15, 10, 5)
_AGES, _LEVEL = (55, 89), 0.9
# Forecasts from one population's origins err together, so a right model often holds well under
# 90%. It seldom holds less than these shares of a sex's cells, or of its yearly totals.
_FEWEST_CELLS, _FEWEST_TOTALS = 0.65, 0.5


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """``backtest`` is None if no origin could be scored. ``gaps`` say why any was not."""

    backtest: Backtest | None
    ages: tuple[int, int]
    gaps: tuple[str, ...]

    @cached_property
    def by_sex(self) -> dict[str, dict[str, Any]]:
        """The columns of ``Backtest.to_frame``."""
        if self.backtest is None:
            return {}
        rows = self.backtest.to_frame("sex").to_dict("index")
        return {
            sex: {str(k): x for k, x in rows[sex].items()}
            for sex in self.backtest.data.sexes
            if sex in rows
        }

    def to_dict(self) -> dict[str, Any]:
        origins = sorted(set(self.backtest.forecasts["origin"])) if self.backtest else []
        record = {"level": _LEVEL, "scenarios": BLOCK_SIZE, "ages": list(self.ages)}
        return record | {"origins": origins, "by_sex": self.by_sex, "gaps": list(self.gaps)}

    @property
    def warnings(self) -> tuple[str, ...]:
        poor = [
            f"{row['total_coverage']:.0%} of the yearly totals and {row['coverage']:.0%} of the "
            f"single ages' deaths for {sex} lives, whose deaths it forecast "
            f"{abs(row['bias']):.0%} too {'high' if row['bias'] > 0 else 'low'}"
            for sex, row in self.by_sex.items()
            if row["coverage"] < _FEWEST_CELLS or row["total_coverage"] < _FEWEST_TOTALS
        ]
        if not (poor and self.backtest):
            return ()
        return (
            f"Track record: fitted up to {spans(self.backtest.forecasts['origin'])}, the model's "
            f"{_LEVEL:.0%} intervals held only {'; and '.join(poor)}. Its ranges, and any capital "
            "from them, may be too small. Compare it with another model's.",
        )


def track_record(projection: Projection, seed: int, workers: int | None) -> TrackRecord:
    """Fit again up to 5, 10, 15 and 20 years before the end, and forecast the rest."""
    history, data = History.of(projection), projection.fit.data
    youngest, oldest = int(data.ages[0]), int(data.ages[-1])
    ages = max(_AGES[0], youngest), min(_AGES[1], oldest)
    ages = ages if ages[0] <= ages[1] else (youngest, oldest)
    try:
        possible = history.origins(None, len(history.data.years))
    except InputError:
        possible = []
    if not (
        origins := [x for back in _YEARS_BACK if (x := int(data.years[-1]) - back) in possible]
    ):
        return TrackRecord(None, ages, ("There are too few years to fit to and then to test on.",))
    scoring = Scoring(max(_YEARS_BACK), _LEVEL, BLOCK_SIZE, seed, ages)
    later, known = history, {}
    # If this fails, it does so again below, where the cause is kept.
    with suppress(Exception):
        known[origins[0]] = first = history.projection(origins[0])
        later = replace(history, model=history.model._going_on_from(first.fit))
    found = list(map_tasks(partial(_tried, later, scoring, known), origins, workers))
    gaps = tuple(x for x in found if isinstance(x, str))
    if not (rows := [row for x in found if isinstance(x, list) for row in x]):
        return TrackRecord(None, ages, gaps)
    forecasts = labelled(pd.DataFrame(rows), data.synthetic)
    return TrackRecord(Backtest(history.model, history.data, _LEVEL, forecasts), ages, gaps)


def _tried(
    history: History, scoring: Scoring, known: dict[int, Projection], origin: int
) -> list[dict[str, Any]] | str:
    try:
        return scoring.rows(history, origin, known.get(origin))
    except InputError as error:
        return str(error)
    # A plug-in may suit the study's own years alone, which must not cost the run.
    except Exception as error:
        return f"With the data up to {origin}, the model failed: {error!r}"
