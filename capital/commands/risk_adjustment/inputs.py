"""From a study's settings to its risks. Each shared input is read once, if a risk needs it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capital.inputs import Basis, Curve
from capital.risk_adjustment.books import MemberBook
from capital.risk_adjustment.death_history import DeathHistory
from capital.risk_adjustment.death_strain import MortalityRisk
from capital.risk_adjustment.longevity import LongevityRisk
from capital.risk_adjustment.risk import Risk
from capital.risk_adjustment.run_off import RUN_OFF
from capital.risk_adjustment.surrender import SurrenderRisk
from capital.risk_adjustment.surrender_history import SurrenderHistory
from capital.risk_adjustment.volatility import VolatilityEstimate
from capital.study.inputs import (
    StudyInputs,
    blaming,
    needs,
    sections_of,
    study_valuation,
    valuation_warnings,
)
from capital.valuation.valuation import Valuation
from hmd_loaders.base import InputError
from mortality.settings.sections import resolve

from .settings import RiskAdjustmentSettings, RiskSettings, Sections

SECTION = "risk_adjustment"
_MOST_GROUPS = 1000


@dataclass(frozen=True, eq=False)
class AdjustmentInputs:
    study: StudyInputs

    @property
    def settings(self) -> RiskAdjustmentSettings:
        return needs(self.study, SECTION, sections_of(self.study, Sections).risk_adjustment)

    @cached_property
    def valuation(self) -> Valuation | None:
        on_members = any(risk.on_members for risk in self.settings.each)
        return study_valuation(self.study) if on_members else None

    @cached_property
    def grouped(self) -> Valuation | None:
        """The same, with any groups of contracts as its funds."""
        if not (self.valuation and (column := self.settings.group)):
            return self.valuation
        rows = self.valuation.book.rows
        groups = rows.funds if column == "fund" else rows.traits[column]
        if (blank := groups.where(lambda name: not name)).any():
            raise InputError(f"{rows.place(blank.argmax())}: {column} needs a group. Fill it in.")
        if (count := len(np.unique(groups.codes))) > _MOST_GROUPS:
            raise InputError(
                f"{column} has {count:,} values, and each group is worked out by itself. Name a "
                f"column with at most {_MOST_GROUPS:,}."
            )
        return self.valuation.in_funds(groups)

    @cached_property
    def basis(self) -> Basis | None:
        if any(risk.present_values for risk in self.settings.each):
            return self.study.basis()
        return self.valuation.basis if self.valuation else None

    @cached_property
    def curve(self) -> Curve | None:
        if self.valuation:
            return self.valuation.curve
        return self.study.curve() if self.study.settings.discount else None

    def read(self, settings: RiskSettings) -> tuple[Risk, VolatilityEstimate | None]:
        """A risk, and its history's estimate. A given volatility takes that estimate's place."""
        basis, curve = self.basis, self.curve
        folder, shock_on = self.study.folder, self.study.settings.standard_formula.shock_on
        with blaming(self.study, SECTION):
            estimate = self._estimate(settings)
            sigma: Any = settings.volatility
            if sigma is None:
                sigma = estimate.volatility if estimate else 0.0
            risk: Risk
            if settings.cash_flows:
                risk = SurrenderRisk.read(
                    resolve(folder, settings.cash_flows),
                    sigma,
                    settings.model_used,
                    remain_rate=settings.remain_rate,
                    discount=curve,
                    **settings.reading(),
                )
            elif settings.present_values and basis:
                risk = LongevityRisk.read(
                    resolve(folder, settings.present_values),
                    basis,
                    sigma,
                    age_bands=settings.age_bands,
                    sex=settings.sex,
                    with_survival=settings.with_survival,
                    discount=curve,
                    shock_on=shock_on,
                    sex_codes=settings.sex_codes,
                    **settings.reading(),
                )
            else:
                valuation = self.grouped
                assert valuation is not None
                if settings.technique == RUN_OFF and not valuation.basis.projection:
                    raise InputError('technique = "run-off" needs a fitted model. Add [data].')
                kind = LongevityRisk if settings.risk == "longevity" else MortalityRisk
                members = MemberBook(valuation, settings.policies, shock_on)
                risk = kind(members, sigma, tuple(settings.age_bands), settings.model_used)
            # Refuses a volatility that is too high, while the study can still be named.
            risk.present_value()
        return risk, estimate

    @property
    def warnings(self) -> list[str]:
        if self.valuation:
            return valuation_warnings(self.study, self.valuation)
        return [*self.study.notes, *(self.basis.warnings if self.basis else ())]

    def _estimate(self, settings: RiskSettings) -> VolatilityEstimate | None:
        if settings.history is None:
            return None
        folder, estimator = self.study.folder, settings.estimator
        path = resolve(folder, settings.history)
        # With two files, only what is likely to hold for both is shared.
        reading = settings.declared()
        if settings.cash_flows or settings.present_values:
            reading = {"decimal": settings.decimal, "encoding": settings.encoding}
        reading |= settings.history_reading.declared() if settings.history_reading else {}
        reading |= {"sheet": settings.history_sheet}
        if settings.risk == "surrender" or self.basis is None:
            return SurrenderHistory.read(path, **reading).estimate(settings.model_used, estimator)
        history = DeathHistory.read(
            path,
            self.basis,
            deaths=resolve(folder, settings.deaths) if settings.deaths else None,
            deaths_sheet=settings.deaths_sheet,
            exposure=settings.exposure,
            ages=settings.history_ages,
            sex=settings.sex,
            sex_codes=settings.sex_codes,
            **reading,
        )
        if settings.risk == "longevity":
            return history.longevity(settings.age_bands, estimator)
        return history.mortality(settings.age_bands, estimator, settings.model_used)
