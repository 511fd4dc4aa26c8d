"""The Bayesian Poisson Lee-Carter model (after Czado et al. 2005), by Hamiltonian Monte Carlo."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hmd_loaders.base import Floats, InputError, check_whole

from ..fitting.information import information
from ..fitting.newton import Problem
from ..models.lee_carter import LeeCarter
from ..models.model import Fit
from ..models.solved import parameter_vectors
from ..runtime.blocks import Block
from ..runtime.workers import Progress, map_tasks
from .draws import Bootstrap, ParameterDraws

_TARGET_ACCEPTANCE = 0.85
_MAX_LEAPS = 60
_FEWEST_YEARS = 6


@dataclass(frozen=True, kw_only=True)
class Bayesian(Bootstrap):
    """The posterior of Lee-Carter, with a random walk as the prior on its index.

    This follows Czado et al. (2005), for each sex by itself, and draws by Hamiltonian Monte Carlo.
    It takes only an unsmoothed ``LeeCarter`` fit of six years or more. Unlike a bootstrap, it
    separates the sampling noise in κ from the shocks.

    The priors on α, the drift and the shocks' standard deviation are flat. Given Σβ = 1 over n
    ages, each β is normal with mean and standard deviation 1/n. Under a flat prior, a small
    population's chains would run off to κ = 0 with β without bound.

    An R-hat of 1.01 or more, or an effective sample size of 400 or less, gets a warning; see
    ``ParameterDraws.convergence``. Very small populations need more draws than the default.

    Args:
        draws: The number that the chains keep between them. It must be a multiple of ``chains``,
            with at least 8 for each.
        chains: The number of Markov chains for each sex, from 2 to 64.
        warmup: The number of steps in which each chain is tuned before any is kept.
    """

    name = "bayesian"
    draws: int = 4000
    chains: int = 4
    warmup: int = 300

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("chains", self.chains, 2, 64)
        check_whole("warmup", self.warmup, 0, 100_000)
        if self.draws % self.chains or self.draws < 8 * self.chains:
            raise InputError(
                f"draws is {self.draws}. Use a multiple of the {self.chains} chains, with at "
                "least 8 for each."
            )

    def sample(self, fit: Fit, workers: int | None, progress: Progress | None) -> ParameterDraws:
        model = fit.model
        if not isinstance(model, LeeCarter) or len(fit.data.years) < _FEWEST_YEARS:
            raise InputError(
                f"bayesian is for lee-carter on {_FEWEST_YEARS} years or more, and this is "
                f"{model.name} on {len(fit.data.years)}. Use the semiparametric bootstrap."
            )
        if fit.smoothness:
            raise InputError("bayesian does not smooth. Use the semiparametric bootstrap.")
        cells = model._cells(fit.data)
        starts = parameter_vectors(cells.design, fit.predictor)
        sexes = [(i, *each) for i, each in enumerate(zip(cells.problems(), starts, strict=True))]
        results = []
        for result in map_tasks(partial(_run_chains, self), sexes, workers):
            results.append(result)
            if progress:
                progress(self.draws // len(sexes))
        theta, drift, variance = (np.stack(part, axis=1) for part in zip(*results, strict=True))
        return ParameterDraws(
            fit,
            self,
            model._predictor(cells.design, cells.design.unpack(theta)),
            chains=self.chains,
            extra={"drift": drift, "shock_variance": variance},
        )


def _run_chains(spec: Bayesian, sex: tuple[int, Problem, Floats]) -> tuple[Floats, Floats, Floats]:
    """One sex's parameters, drifts and shock variances, one chain after another."""
    number, problem, start = sex
    sampler = _Sampler(problem, start, spec.chains, Block(spec.seed, number, 0).rng("chains"))
    # The prior can pull κ well away from its estimate, so the scaling is renewed on the way.
    for steps in np.array_split(np.arange(spec.warmup), 3):
        for _ in steps:
            sampler.adapt(sampler.step())
        sampler.rescale()
    kept = []
    for _ in range(spec.draws // spec.chains):
        sampler.step()
        kept.append((sampler.theta, sampler.drift, sampler.variance))
    theta, drift, variance = (np.stack(part, axis=1) for part in zip(*kept, strict=True))
    return theta.reshape(spec.draws, -1), drift.ravel(), variance.ravel()


class _Sampler:
    """Gibbs steps for the drift and the variance, and Hamiltonian ones for α, β and κ together.

    Moves are made in coordinates where the posterior is close to a standard normal, and within
    Σβ = 1 and Σκ = 0. A quarter turn of the trajectory then gives a nearly independent draw.
    """

    drift: Floats
    variance: Floats

    def __init__(
        self, problem: Problem, start: Floats, chains: int, rng: np.random.Generator
    ) -> None:
        self._problem, self._rng, design = problem, rng, problem.design
        self._gaps = np.diff(design.years).astype(np.float64)
        ages, years = len(design.ages), len(design.years)
        # The rows of this matrix take the steps of κ from a parameter vector.
        self._steps = np.pad(np.diff(np.eye(years), axis=0), ((0, 0), (2 * ages, 0)))
        # Changes that keep Σβ and Σκ: the last of each makes up for the others.
        free = np.eye(design.size)
        free[2 * ages - 1, ages : 2 * ages] = free[-1, 2 * ages :] = -1
        self._free = np.delete(free, [2 * ages - 1, design.size - 1], axis=1)
        # The prior's precision for each parameter. Its mean drops out, because Σβ is fixed.
        self._tightness = np.repeat([0, ages**2, 0], [ages, ages, years])
        self._leap = np.full((chains, 1), 0.15)
        self.theta = np.tile(start, (chains, 1))
        self._draw_walk()
        self.rescale()
        # Chains start further apart than the posterior is wide, so that R-hat means something.
        spread = 1.5 * self._normals() * self._scales()
        self.theta += spread @ self._axes.T

    def rescale(self) -> None:
        """Find axes along which the data's information is 1, and the prior's is diagonal."""
        problem, centre = self._problem, self.theta.mean(axis=0)
        weights = problem.moments(problem.predictor(centre))[1]
        data = information(problem.design, problem.design.unpack(centre), weights).dense()
        data += np.diag(self._tightness)
        lower = np.linalg.cholesky(self._free.T @ data @ self._free)
        white = np.linalg.solve(lower, self._free.T).T
        steps = self._steps @ white
        self._prior, self._turn = np.linalg.eigh(steps.T @ (steps / self._gaps[:, None]))
        self._axes = white @ self._turn

    def _normals(self) -> Floats:
        """Standard normals along the axes.

        Most eigenvalues are zero, so rounding chooses their axes. These are drawn before the turn,
        so that the chains do not depend on that choice.
        """
        return self._rng.standard_normal((len(self.theta), len(self._turn))) @ self._turn

    def adapt(self, acceptance: Floats) -> None:
        self._leap *= np.exp(0.15 * (acceptance[:, None] - _TARGET_ACCEPTANCE))

    def step(self) -> Floats:
        """Move every chain once, and return each one's chance of acceptance."""
        self._draw_walk()
        for _ in range(3):
            self._stretch()
        rng, theta, scales = self._rng, self.theta, self._scales()
        leaps = min(int(np.ceil(np.pi / 2 / np.median(self._leap))), _MAX_LEAPS)
        leap = np.minimum(np.pi / 2 / leaps, self._leap) * rng.uniform(0.8, 1.2, self._leap.shape)
        leap, momentum = leap * scales, self._normals()
        # A trajectory that diverges overflows, and is rejected.
        with np.errstate(all="ignore"):
            before = self._log_density(theta) - (momentum**2).sum(axis=1) / 2
            momentum += leap / 2 * self._gradient(theta)
            for left in reversed(range(leaps)):
                theta = theta + (leap * momentum) @ self._axes.T
                momentum += (leap if left else leap / 2) * self._gradient(theta)
            after = self._log_density(theta) - (momentum**2).sum(axis=1) / 2
            chance = np.nan_to_num(np.exp(np.minimum(after - before, 0)))
        self.theta = np.where((rng.random(len(theta)) < chance)[:, None], theta, self.theta)
        return chance

    def _scales(self) -> Floats:
        """Each chain's posterior spread along the axes, given its shock variance."""
        return (1 + np.abs(self._prior) / self.variance[:, None]) ** -0.5

    def _stretch(self) -> None:
        """Scale the shocks and their standard deviation together (Yu and Meng 2011).

        In a small population each pins the other down, and Gibbs steps alone would crawl.
        """
        rng, years = self._rng, self._problem.design.years
        log_factor = rng.normal(0, 0.3, len(self.theta))
        line = self.drift[:, None] * (years - years.mean())
        theta, kappa = self.theta.copy(), slice(-len(years), None)
        theta[:, kappa] = line + np.exp(log_factor)[:, None] * (theta[:, kappa] - line)
        gain = self._log_likelihood(theta) - self._log_likelihood(self.theta) + log_factor
        taken = np.log(rng.random(len(theta))) < gain
        self.theta = np.where(taken[:, None], theta, self.theta)
        self.variance = self.variance * np.exp(2 * log_factor * taken)

    def _draw_walk(self) -> None:
        steps, gaps, rng = self.theta @ self._steps.T, self._gaps, self._rng
        mean = steps.sum(axis=1) / gaps.sum()
        squares = ((steps - mean[:, None] * gaps) ** 2 / gaps).sum(axis=1)
        self.variance = squares / rng.chisquare(len(gaps) - 2, len(steps))
        self.drift = rng.normal(mean, np.sqrt(self.variance / gaps.sum()))

    def _shocks(self, theta: Floats) -> tuple[Floats, Floats]:
        """The steps of κ less the drift, and the same over their variance."""
        shocks = theta @ self._steps.T - self.drift[:, None] * self._gaps
        return shocks, shocks / (self.variance[:, None] * self._gaps)

    def _log_density(self, theta: Floats) -> Floats:
        squares = np.vecdot(*self._shocks(theta)) + theta**2 @ self._tightness
        return self._log_likelihood(theta) - squares / 2

    def _log_likelihood(self, theta: Floats) -> Floats:
        problem = self._problem
        eta = problem.predictor(theta)
        cells = problem.deaths * eta - problem.at_risk * problem.link.cumulant(eta)
        return cells.sum(axis=(1, 2))

    def _gradient(self, theta: Floats) -> Floats:
        problem, design = self._problem, self._problem.design
        residuals = problem.deaths - problem.at_risk * problem.link.rate(problem.predictor(theta))
        score = design.score(design.unpack(theta), residuals) - theta * self._tightness
        return (score - self._shocks(theta)[1] @ self._steps) @ self._axes
