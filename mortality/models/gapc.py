"""The generalised age-period-cohort family, from its declared terms."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints, check_option, check_whole

from ..fitting.constraints import Constraints
from ..fitting.design import Design, Parameters
from ..fitting.links import LINKS, LinkName
from ..fitting.penalty import Penalty
from .cells import WeightedCells
from .predictor import Predictor, Surface, Term
from .smoothing import Smoothing, family_penalty
from .solved import SolvedModel
from .structure import Structure, estimated_names


@dataclass(frozen=True, kw_only=True)
class AgePeriodCohortModel(SolvedModel):
    """The base class of the generalised age-period-cohort models (Villegas et al. 2018).

    A plug-in sets ``name`` and writes ``structure``, which declares the terms of the predictor η.
    The solver, the constraints, both links and the refit of a whole block come with them.

    Each sex is fitted by itself. The likelihood is maximised by Newton-Raphson on all the
    parameters at once, until no fitted η moves by more than 1e-8. The constraints are applied
    afterwards, and leave every fitted rate unchanged. A projection can still depend on them where
    an index reverts to its mean, as under an AR(1). An age, year or cohort without deaths has no
    finite estimate, and is refused unless a penalty bridges it.

    Args:
        link: With "log", η is log μ, and deaths are Poisson on the central exposure E. With
            "logit", η is logit q, and the deaths D are binomial on E + D/2.
        clip_cohorts: The number of the oldest cohorts, and of the youngest, that get no weight. 3
            is usual with a cohort term, since those have few cells.
        weights: A function of ages (age, 1) and years (year,) that gives each cell's weight in the
            likelihood, such as ``lambda ages, years: years - ages != 1919``. None weighs all cells
            alike. Only Python can set it.
        offset: A function of the same form whose values are added to η, in the projected years too.
            Only Python can set it.

    Example:
        >>> from mortality import AgePeriodCohortModel, AgeTerm, Structure
        >>> class TrendAndSlope(AgePeriodCohortModel):
        ...     name = "trend-and-slope"
        ...     def structure(self):
        ...         slope = AgeTerm(lambda ages: ages - 65, "(x - 65)")
        ...         return Structure(period=(AgeTerm(), slope))
        >>> print(TrendAndSlope().formula())
        log mu(x,t) = alpha(x) + beta_1(x) kappa_1(t) + (x - 65) kappa_2(t)
    """

    link: LinkName = "log"
    clip_cohorts: int = 0
    weights: Surface | None = None
    offset: Surface | None = None

    def __post_init__(self) -> None:
        check_option("link", self.link, LINKS)
        check_whole("clip_cohorts", self.clip_cohorts, 0)
        for option in ("weights", "offset"):
            if not (getattr(self, option) is None or callable(getattr(self, option))):
                raise InputError(f"{option} must be a function of ages and years.")

    @abstractmethod
    def structure(self) -> Structure:
        """The model's terms."""

    def formula(self) -> str:
        offset = "offset(x,t) + " if self.offset else ""
        return f"{LINKS[self.link].left_side} = {offset}{self.structure().formula()}"

    def _smoothing(self) -> Mapping[str, Smoothing]:
        return self.structure().smoothing

    def _penalty(self, design: Design) -> Penalty:
        structure, constraints = self.structure(), self._constraints(design)
        return family_penalty(design, estimated_names(structure), structure.smoothing, constraints)

    def _cell_weights(self, data: MortalityData) -> Floats:
        births = data.years - data.ages[:, None]
        kept = (births >= births.min() + self.clip_cohorts) & (
            births <= births.max() - self.clip_cohorts
        )
        weights = (data.usable & kept).astype(np.float64)
        if self.weights:
            weights *= _surface("weights", self.weights, data)
            if (weights < 0).any():
                raise InputError(f"weights are negative for {data.describe(weights < 0)}.")
        excess = (data.deaths > 2 * data.exposures) & (weights > 0)
        if self.link == "logit" and excess.any():
            raise InputError(
                f"{data.name}: deaths exceed the initial exposure for {data.describe(excess)}. "
                "Leave out those ages, or use the log link."
            )
        return weights

    def _cells(self, data: MortalityData) -> WeightedCells:
        structure, weights = self.structure(), self._cell_weights(data)
        births = data.years - data.ages[:, None]
        cohort_loading = structure.cohort.at(data.ages) if structure.cohort else None
        # A smoothed index reaches the cohorts without weight too.
        bridged = "gamma" in structure.smoothing and structure.smoothing["gamma"].weight != 0
        # A cohort seen only where its loading is zero has no effect to estimate.
        seen = (weights.any(axis=0) | bridged) & (structure.cohort is not None)
        if cohort_loading is not None:
            seen = seen & (cohort_loading != 0)[:, None]
        cohorts = np.unique(births[seen])
        design = Design(
            data.ages,
            data.years,
            structure.static_age,
            tuple(term.at(data.ages) for term in structure.period),
            cohorts,
            cohort_loading,
            flat=self._flat(data, weights, cohorts) if structure.cohort else None,
            age_trend=structure.age_trend,
        )
        offset = _surface("offset", self.offset, data) if self.offset else None
        return WeightedCells(data, design, LINKS[self.link], weights, offset)

    def _flat(self, data: MortalityData, weights: Floats, cohorts: Ints) -> Floats | None:
        """The combinations (row, cohort) of the cohort index that are held at zero."""
        return None if self.structure().cohort_trend else (cohorts - cohorts.mean())[None]

    def _constraints(self, design: Design) -> Constraints:
        return Constraints(design, self.structure().cohort_degree)

    def _predictor(self, design: Design, parameters: Parameters) -> Predictor:
        beta, kappa = parameters.beta, parameters.kappa
        terms = [
            Term(name, beta[..., i, :], kappa[..., i, :], design.years)
            for i, name in enumerate(self.structure().index_names, design.first_period)
        ]
        if design.age_trend:
            terms.insert(0, Term("time", beta[..., 1, :], kappa[..., 1, :], design.years, "time"))
        level = beta[..., 0, :] if design.static_age else np.zeros_like(beta[..., 0, :])
        if design.has_cohorts:
            loading = parameters.cohort_beta + np.zeros_like(level)
            terms.append(Term("gamma", loading, parameters.gamma, design.cohorts, "cohort"))
        return Predictor(design.ages, level, tuple(terms), self.link, self.offset)


def _surface(option: str, function: Surface, data: MortalityData) -> Floats:
    given = np.asarray(function(data.ages[:, None], data.years), dtype=np.float64)
    try:
        values = np.broadcast_to(given, data.deaths.shape)
    except ValueError:
        raise InputError(
            f"{option} gives shape {given.shape}. It must give a value for each age and year "
            f"that it is called with, here {data.deaths.shape[1:]}."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"{option} is not finite for {data.describe(~np.isfinite(values))}.")
    return values
