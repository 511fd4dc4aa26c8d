"""The two likelihoods: Poisson deaths with a log link, and binomial deaths with a logit link."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from hmd_loaders.base import Floats

LinkName = Literal["log", "logit"]


class Link(ABC):
    """How a linear predictor ``eta`` gives rates, and what the deaths then weigh."""

    left_side: str

    @abstractmethod
    def at_risk(self, deaths: Floats, exposures: Floats) -> Floats:
        """The exposure that the rate applies to, from central exposure."""

    @abstractmethod
    def rate(self, eta: Floats) -> Floats:
        """Expected deaths for each unit at risk. Overwrites ``eta``."""

    @abstractmethod
    def force(self, eta: Floats) -> Floats:
        """The force of mortality. Overwrites ``eta``."""

    @abstractmethod
    def predictor(self, force: Floats) -> Floats:
        """The inverse of ``force``."""

    @abstractmethod
    def dispersion(self, rate: Floats) -> Floats | float:
        """The variance of deaths over their mean."""

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats:
        """b(η), where a cell's log-likelihood is deaths × η − at risk × b(η) + a constant."""

    @abstractmethod
    def log_likelihood(self, deaths: Floats, at_risk: Floats, expected: Floats) -> Floats:
        """Each cell's log-likelihood, constants included. Deaths may be fractional."""

    def deviance(self, deaths: Floats, at_risk: Floats, expected: Floats) -> Floats:
        """Each cell's deviance."""
        saturated = self.log_likelihood(deaths, at_risk, deaths)
        return np.maximum(2 * (saturated - self.log_likelihood(deaths, at_risk, expected)), 0)

    def residuals(self, deaths: Floats, at_risk: Floats, expected: Floats) -> Floats:
        """Each cell's deviance residual."""
        return np.sign(deaths - expected) * np.sqrt(self.deviance(deaths, at_risk, expected))


class LogPoisson(Link):
    """D ~ Poisson(E μ) on central exposure E, with η = log μ (Brouhns et al. 2002)."""

    left_side = "log mu(x,t)"

    def at_risk(self, deaths: Floats, exposures: Floats) -> Floats:
        return exposures

    def rate(self, eta: Floats) -> Floats:
        return np.exp(eta, out=eta)

    def force(self, eta: Floats) -> Floats:
        return np.exp(eta, out=eta)

    def predictor(self, force: Floats) -> Floats:
        return np.log(force)

    def dispersion(self, rate: Floats) -> float:
        return 1.0

    def cumulant(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def log_likelihood(self, deaths: Floats, at_risk: Floats, expected: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        return xlogy(deaths, expected) - expected - gammaln(deaths + 1)


class LogitBinomial(Link):
    """D ~ Binomial(E + D/2, q), with η = logit q and q = 1 − exp(−μ)."""

    left_side = "logit q(x,t)"

    def at_risk(self, deaths: Floats, exposures: Floats) -> Floats:
        return exposures + deaths / 2

    def rate(self, eta: Floats) -> Floats:
        np.exp(eta, out=eta)
        return np.divide(eta, 1 + eta, out=eta)

    def force(self, eta: Floats) -> Floats:
        return np.log1p(np.exp(eta, out=eta), out=eta)

    def predictor(self, force: Floats) -> Floats:
        return np.log(np.expm1(force))

    def dispersion(self, rate: Floats) -> Floats:
        return 1 - rate

    def cumulant(self, eta: Floats) -> Floats:
        return np.log1p(np.exp(eta))

    def log_likelihood(self, deaths: Floats, at_risk: Floats, expected: Floats) -> Floats:
        from scipy.special import gammaln, xlog1py, xlogy

        q, survivors = expected / at_risk, at_risk - deaths
        choices = gammaln(at_risk + 1) - gammaln(deaths + 1) - gammaln(survivors + 1)
        return xlogy(deaths, q) + xlog1py(survivors, -q) + choices


LINKS: dict[str, Link] = {"log": LogPoisson(), "logit": LogitBinomial()}
