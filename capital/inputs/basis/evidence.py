"""What an estimate of a book's mortality rests on: its error, and what one more year teaches."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality import Block

from .effects import Effects


class EstimateDraw(NamedTuple):
    """A block's ``true`` parameters, and those that serve after the first year."""

    true: Floats
    revised: Floats


class BookYear(NamedTuple):
    """The coming year of the valued book, as evidence.

    ``information`` is Σ weight × q × z zᵀ, and ``deaths`` is Σ q by sex. ``surprise`` is
    Σ weight × z × (death − its chance), with axes (parameter, scenario).
    """

    information: Floats
    deaths: Floats
    surprise: Floats


class Evidence(ABC):
    """Parameters have the axes (parameter, scenario)."""

    @abstractmethod
    def true(self, block: Block, purpose: str) -> Floats:
        """What the parameters may really be."""

    @abstractmethod
    def revised(self, true: Floats, block: Block, noisy: bool, book: BookYear | None) -> Floats:
        """The estimate after one more year of the lives that it rests on.

        Those lives include the ``book``. The others' deaths are drawn only if ``noisy``.
        """

    @abstractmethod
    def after(self, years: int) -> Self:
        """With so many more years that all turn out as expected."""

    @abstractmethod
    def errors(self, parameters: Floats) -> Floats:
        """How far they lie from the estimates, on the scale of log μ."""

    @abstractmethod
    def factors(self, parameters: Floats) -> Floats:
        """The average life's, with axes (sex, age, scenario)."""

    @abstractmethod
    def design(self, sexes: Ints, ages: Ints, own: Floats | None) -> Floats:
        """z (life, parameter) at these ages. A life without its ``own`` is the average one."""

    def weights(self, amounts: Floats) -> Floats:
        """What each life's death counts for."""
        return np.ones(len(amounts))


@dataclass(frozen=True, eq=False)
class CountedEvidence(Evidence):
    """By (sex, band): deaths, expected deaths, and those expected in the latest year alone.

    ``lives`` is that year's exposure. The parameters are the factors themselves.
    """

    deaths: Floats
    expected: Floats
    latest: Floats
    band_of_age: Ints
    labels: Sequence[str]
    lives: float

    def true(self, block: Block, purpose: str) -> Floats:
        """Gamma(deaths) / expected deaths."""
        shape = np.nan_to_num(self.deaths, nan=1).reshape(-1, 1)
        draws = block.rng(f"experience {purpose}").gamma(shape, size=(len(shape), block.size))
        return draws / self.expected.reshape(-1, 1)

    def revised(self, true: Floats, block: Block, noisy: bool, book: BookYear | None) -> Floats:
        past, expected, latest = (
            x.reshape(-1, 1) for x in (self.deaths, self.expected, self.latest)
        )
        own = np.diag(book.information)[:, None] * expected / past if book else 0 * latest
        others = np.maximum(latest - own, 0)
        deaths = np.nan_to_num(true * others)
        if noisy:
            deaths = block.rng("experience deaths").poisson(deaths).astype(np.float64)
        if book:
            deaths += np.maximum(true * own + book.surprise, 0)
        return (past + deaths) / (expected + own + others)

    def after(self, years: int) -> Self:
        growth = 1 + years * self.latest / self.expected
        return replace(self, deaths=self.deaths * growth, expected=self.expected * growth)

    def errors(self, parameters: Floats) -> Floats:
        return np.nan_to_num(np.log(parameters / (self.deaths / self.expected).reshape(-1, 1)))

    def factors(self, parameters: Floats) -> Floats:
        return parameters.reshape(*self.deaths.shape, -1)[:, self.band_of_age]

    def design(self, sexes: Ints, ages: Ints, own: Floats | None) -> Floats:
        return np.eye(self.deaths.size)[sexes * len(self.labels) + self.band_of_age[ages]]


@dataclass(frozen=True, eq=False)
class FittedEvidence(Evidence):
    """The ``estimates`` of some ``effects``. The parameters are the differences from them.

    A death weighs 1, or its amount if ``by_amount``, over ``scale``. ``information`` is the
    estimating equations' slope. ``latest`` (2, sex, parameter, parameter) is what one more year
    of the surviving records adds to that and to their variance, with ``latest_deaths`` by sex.
    ``surviving_size`` is their geometric mean amount, and ``summary`` is for ``results.json``.
    """

    effects: Effects
    estimates: Floats
    covariance: Floats
    information: Floats
    by_amount: bool
    scale: float
    latest: Floats
    latest_deaths: Floats
    surviving_size: float
    summary: dict[str, Any]

    def true(self, block: Block, purpose: str) -> Floats:
        return _normal(self.covariance, block, f"experience {purpose}")

    def revised(self, true: Floats, block: Block, noisy: bool, book: BookYear | None) -> Floats:
        """One Newton step on the estimating equations, with the new year's added."""
        others = np.ones(len(SEXES))
        if book:
            others = 1 - book.deaths / np.maximum(self.latest_deaths, book.deaths + 1e-300)
        added, variance = np.tensordot(others, self.latest, (0, 1))
        surprise = _normal(variance * noisy, block, "experience deaths")
        if book:
            added, surprise = added + book.information, surprise + book.surprise
        return np.linalg.solve(self.information + added, added @ true + surprise)

    def after(self, years: int) -> Self:
        added, variance = years * self.latest.sum(axis=1)
        variance += self.information @ self.covariance @ self.information
        inverse = np.linalg.inv(information := self.information + added)
        return replace(self, information=information, covariance=inverse @ variance @ inverse)

    def errors(self, parameters: Floats) -> Floats:
        return parameters

    def factors(self, parameters: Floats) -> Floats:
        return self.effects.levels(self.estimates[:, None] + parameters)

    def design(self, sexes: Ints, ages: Ints, own: Floats | None) -> Floats:
        average = np.eye(len(self.estimates))[sexes]
        return self.effects.at_ages(average if own is None else own, ages)

    def weights(self, amounts: Floats) -> Floats:
        return (amounts if self.by_amount else super().weights(amounts)) / self.scale


def _normal(covariance: Floats, block: Block, purpose: str) -> Floats:
    """The symmetric root serves a singular matrix too, and is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 1e-12 * values[-1], values, 0)
    return vectors * np.sqrt(values) @ vectors.T @ block.normals(purpose, values.shape)
