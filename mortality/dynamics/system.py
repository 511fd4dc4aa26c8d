"""Several indexes, of both sexes, estimated and simulated together."""

from dataclasses import dataclass, field, replace

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints

from ..runtime.blocks import Block
from .dynamics import Dynamics
from .process import ProcessEstimate, Randomness
from .sur import JointEstimate, estimate_jointly

_MAX_REDRAWS = 2000


@dataclass(frozen=True, eq=False)
class IndexSeries:
    """One sex's index, with ``values`` (scenario, time), and the process that it follows."""

    name: str
    sex: str
    process: Dynamics
    values: Floats
    times: Ints


@dataclass(frozen=True, eq=False)
class System(ProcessEstimate):
    """Series that end at the same time, with correlated shocks and coefficients."""

    series: tuple[IndexSeries, ...]
    # Holds the estimate once it is made. On Python 3.11 a cached_property would make all the worker
    # threads take turns.
    _known: list[JointEstimate] = field(default_factory=list)

    @property
    def estimate(self) -> JointEstimate:
        if not self._known:
            self._known.append(self._estimated())
        return self._known[0]

    def _estimated(self) -> JointEstimate:
        regressions = [each.process.regression(each.values, each.times) for each in self.series]
        try:
            return estimate_jointly(regressions)
        except np.linalg.LinAlgError:
            raise InputError(
                "The indexes' shocks are zero or exactly dependent, so their dynamics cannot be "
                "estimated. Use more years, or a model with fewer indexes."
            ) from None

    def with_estimate_of(self, shorter: "System") -> "System":
        """For series that go on from the ``shorter`` ones with values that were not observed."""
        return System(self.series, [shorter.estimate])

    def prepared(self) -> "System":
        """The system with each process prepared for its fitted series."""
        return System(
            tuple(
                replace(each, process=each.process.prepare(each.values[0], each.times))
                for each in self.series
            )
        )

    def own(self, coefficients: Floats, position: int) -> Floats:
        """The columns of ``coefficients`` that belong to one series."""
        return coefficients[:, self.estimate.equation == position]

    def draw_coefficients(self, block: Block, purpose: str) -> Floats:
        """Joint normal draws (scenario, coefficient), drawn again until every AR part dies out."""
        estimate, count = self.estimate, block.size
        root = _square_root(estimate.coefficient_covariance)
        draws = np.empty((count, root.shape[-1]))
        centre = np.broadcast_to(estimate.coefficients, draws.shape)
        root = np.broadcast_to(root, (count, *root.shape[1:]))
        pending = np.arange(count)
        normal = block.normals(purpose, draws.shape[1:]).T[..., None]
        rng = block.rng(f"{purpose} again")
        for _ in range(_MAX_REDRAWS):
            draws[pending] = centre[pending] + (root[pending] @ normal)[..., 0]
            stationary = [
                each.process.stationary(self.own(draws[pending], i))
                for i, each in enumerate(self.series)
            ]
            pending = pending[~np.logical_and.reduce(stationary)]
            if not len(pending):
                return draws
            normal = self._likelier_normals(centre[pending], root[pending], rng)[..., None]
        raise InputError(
            "The estimated AR coefficients are so far beyond 1 that no stationary ones could be "
            "drawn. Choose other years or other dynamics, or set drift_uncertainty = false."
        )

    def _likelier_normals(self, centre: Floats, root: Floats, rng: np.random.Generator) -> Floats:
        """Standard normals, given that the ρ which is likeliest to reach 1 stays below it.

        Every draw that is kept meets that anyway, so their distribution is unchanged. It lets an
        estimate well above 1 be drawn at all.
        """
        from scipy.special import log_ndtr, ndtri_exp

        normal = rng.standard_normal(centre.shape)
        labels = [label for each in self.series for label in each.process.labels]
        if not len(rhos := np.flatnonzero(np.array(labels) == "rho")):
            return normal
        rows, errors = np.arange(len(centre)), np.linalg.norm(root[:, rhos], axis=2)
        room = (1 - centre[:, rhos]) / errors
        worst = room.argmin(axis=1)
        direction = root[rows, rhos[worst]] / errors[rows, worst, None]
        along = ndtri_exp(log_ndtr(room[rows, worst]) - rng.exponential(size=len(rows)))
        return normal + direction * (along - np.vecdot(direction, normal))[:, None]

    def draw_shocks(self, block: Block, purpose: str, steps: int) -> Floats:
        """Shocks (step, series, scenario). More steps leave the earlier ones as they were."""
        root = _square_root(self.estimate.shock_covariance)
        normal = block.normals(purpose, (steps, len(self.series)))
        if len(root) == 1:
            return root[0] @ normal
        return np.einsum("sij,tjs->tis", root, normal)

    def future(self, last: int, random: Randomness | None) -> Floats:
        end, coefficients = int(self.series[0].times[-1]), self.estimate.coefficients
        count = random.block.size if random else len(coefficients)
        shocks = np.zeros((last - end, len(self.series), count))
        if random and random.coefficients:
            coefficients = self.draw_coefficients(random.block, f"{random.purpose} coefficients")
        if random and random.last_shock is not None:
            steps = random.last_shock - end
            shocks[:steps] = self.draw_shocks(random.block, f"{random.purpose} shocks", steps)
        paths = (
            each.process.advance(each.values, each.times, self.own(coefficients, i), shocks[:, i])
            for i, each in enumerate(self.series)
        )
        return np.array(np.broadcast_arrays(*paths))

    def estimates(self) -> list[dict[str, float]]:
        found, rows = self.estimate, []
        errors = np.sqrt(np.einsum("sii->si", found.coefficient_covariance))
        for i, series in enumerate(self.series):
            row: dict[str, float] = {}
            values = (self.own(each, i)[0].tolist() for each in (found.coefficients, errors))
            for label, value, error in zip(series.process.labels, *values, strict=True):
                row |= {label: value, f"{label}_standard_error": error}
            rows.append(row | {"shock_variance": float(found.shock_covariance[0, i, i])})
        return rows

    @property
    def converged(self) -> Bools:
        return self.estimate.converged


def _square_root(covariance: Floats) -> Floats:
    """R with R Rᵀ = covariance. It is unique, and exists for a singular matrix too."""
    scale = np.sqrt(np.abs(np.einsum("sii->si", covariance)))[..., None]
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor.mT)
    # Rounding can leave a zero eigenvalue just below zero.
    return scale * (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
