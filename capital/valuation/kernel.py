"""Present values of a block of scenarios, as matrix products on the survival cube."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality import Rates
from mortality.runtime import kernels
from mortality.tables.rates import survival_from, survival_sums
from mortality.tables.timeline import OLDEST_AGE

from .nodes import Cohorts

# For each kind of cohort: the youngest age, and ₖp with axes (k, age, scenario).
Cubes = Mapping[int, tuple[int, Floats]]
# With more outputs than this, matrix products on the whole cube are the faster way.
_FEW_OUTPUTS = 64


@dataclass(frozen=True, eq=False)
class _Singles:
    """Lives of one sex from ``youngest`` up. ``weights`` has axes (age, output, time)."""

    sex: int
    youngest: int
    outputs: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class _Couples:
    """Members of one sex and age. ``weights`` has axes (output, time, partner's age)."""

    sex: int
    age: int
    partner_sex: int
    partner_ages: Ints
    outputs: Ints
    weights: Floats


class _Runs(NamedTuple):
    """Couples of one pair of kinds, as the compiled ``joint_values`` takes them."""

    runs: Ints
    ages: Ints
    weights: Floats

    @classmethod
    def of(cls, keys: Ints, weights: Floats) -> "_Runs":
        """``keys`` are the places of the two ages, and the output."""
        order = np.lexsort(keys.T[[1, 2, 0]])
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys[:, [0, 2]], axis=0, prepend=-1).any(axis=1))
        sizes = np.diff(starts, append=len(keys))
        firsts = np.cumsum([0, *(sizes + -sizes % 4)])
        places = np.arange(len(keys)) + np.repeat(firsts[:-1] - starts, sizes)
        ages, padded = np.zeros(firsts[-1], np.int64), np.zeros((weights.shape[1], firsts[-1]))
        ages[places], padded[:, places] = keys[:, 1], weights[order].T
        runs = np.column_stack([keys[[*starts, 0]][:, [0, 2]], firsts])
        return cls(np.ascontiguousarray(runs), ages, padded)


@dataclass(frozen=True, eq=False)
class SummedWeights:
    """Weights (row, time) summed over equal ``keys`` (row, key)."""

    keys: Ints
    weights: Floats

    @classmethod
    def of(cls, parts: Iterable[tuple[Ints, Floats]]) -> "SummedWeights":
        keys, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = np.lexsort(keys.T[::-1])
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
        return cls(keys[starts], np.add.reduceat(weights[order], starts))

    def keyed(self, columns: list[int]) -> "SummedWeights":
        """By these ``columns`` of the keys."""
        return SummedWeights.of([(self.keys[:, columns], self.weights)])

    def split(self, columns: int) -> Iterable[tuple[list[int], Ints, Floats]]:
        """Each value of the first keys, with its rows' other keys and their weights."""
        starts = np.flatnonzero(np.diff(self.keys[:, :columns], axis=0, prepend=-1).any(axis=1))
        parts = zip(
            np.split(self.keys, starts[1:]), np.split(self.weights, starts[1:]), strict=True
        )
        for keys, weights in parts:
            yield keys[0, :columns].tolist(), keys[:, columns:], weights


class Kernel:
    """A present value is Σ w(t) × ₜp. Only ₜp changes between scenarios, so w is summed once.

    ``singles`` has the keys sex, group, age and output; a group's lives share one matrix product.
    ``couples`` has the keys sex, age, partner's sex, partner's age and output. Where lives have
    factors on μ, a "sex" is a kind of the ``cohorts``.
    """

    def __init__(
        self,
        singles: SummedWeights,
        couples: SummedWeights | None,
        outputs: int,
        cohorts: Cohorts,
    ) -> None:
        self._outputs, self._date, self._cohorts = outputs, cohorts.table.date, cohorts
        self._singles, self._couples = [], []
        self._ages = {
            sex: range(keys[:, 1].min(), keys[:, 1].max() + 1)
            for (sex,), keys, _ in singles.split(1)
        }
        # A group's array has a row for every output, which many funds would leave mostly empty.
        # Each age is then a group of its own.
        few = outputs <= _FEW_OUTPUTS
        for (sex, _), keys, values in (singles if few else singles.keyed([0, 2, 2, 3])).split(2):
            age, (targets, place) = keys[:, 0], np.unique(keys[:, 1], return_inverse=True)
            values = values[:, : OLDEST_AGE + 1 - age.min()]
            weights = np.zeros((np.ptp(age) + 1, len(targets), values.shape[1]))
            weights[age - age.min(), place] = values
            self._singles.append(_Singles(sex, age.min(), targets, weights))
        joint = couples and (couples if few else couples.keyed([0, 1, 2, 3, 3, 4]))
        for (sex, x, partner_sex, *_), keys, values in joint.split(4 - few) if joint else ():
            ages, column = np.unique(keys[:, 0], return_inverse=True)
            targets, place = np.unique(keys[:, 1], return_inverse=True)
            values = values[:, : OLDEST_AGE + 1 - max(x, ages[0])]
            weights = np.zeros((len(targets), values.shape[1], len(ages)))
            weights[place, :, column] = values
            self._couples.append(_Couples(sex, x, partner_sex, ages, targets, weights))
        self._runs = self._in_runs(couples) if couples else {}
        simple = few and cohorts.standard
        self._by_duration = {sex: self._durations(sex) for sex in self._ages} if simple else None

    def values(self, rates: Rates) -> Floats:
        """``present_values`` of ``cubes``. With few outputs, single lives are summed on the way."""
        if self._by_duration is None:
            return self.present_values(self.cubes(rates))
        values, cubes = np.zeros((self._outputs, rates.size)), {}
        for sex, (outputs, weights) in self._by_duration.items():
            given = (SEXES[sex], self._ages[sex], self._date, weights)
            if self._couples:
                lives = survival_from(rates, *given)
                cubes[sex] = lives.youngest, lives.alive
            values[outputs] += lives.sums if self._couples else survival_sums(rates, *given)
        self._add_couples(values, cubes)
        return values

    def _durations(self, sex: int) -> tuple[Ints, Floats]:
        """One sex's outputs, and their weights with axes (time, age, output)."""
        groups, ages = [each for each in self._singles if each.sex == sex], self._ages[sex]
        outputs = np.unique(np.concatenate([group.outputs for group in groups]))
        times = max(group.weights.shape[2] for group in groups)
        times = OLDEST_AGE + 1 - ages.start if self._couples else times
        weights = np.zeros((times, len(ages), len(outputs)))
        for group in groups:
            own, first = group.weights.transpose(2, 0, 1), group.youngest - ages.start
            place = np.searchsorted(outputs, group.outputs)
            weights[: len(own), first : first + own.shape[1], place] += own
        return outputs, weights

    def _in_runs(self, couples: SummedWeights) -> dict[tuple[int, int], _Runs]:
        found, kinds = {}, couples.keys[:, [0, 2]]
        for kind, other in np.unique(kinds, axis=0).tolist():
            rows = (kinds == (kind, other)).all(axis=1)
            keys, weights = couples.keys[rows][:, [1, 3, 4]], couples.weights[rows]
            left = OLDEST_AGE - keys[:, :2].max(axis=1)
            weights = (weights * (np.arange(weights.shape[1]) <= left[:, None]))[
                :, : left.max() + 1
            ]
            keys -= (self._ages[kind].start, self._ages[other].start, 0)
            found[kind, other] = _Runs.of(keys, weights)
        return found

    def cubes(self, rates: Rates) -> Cubes:
        """The survival of every life in the book."""
        cubes: dict[int, tuple[int, Floats]] = {}
        for code, sex in enumerate(SEXES):
            if not (kinds := {k: x for k, x in self._ages.items() if k % len(SEXES) == code}):
                continue
            every = range(min(x.start for x in kinds.values()), max(x.stop for x in kinds.values()))
            alive = survival_from(rates, sex, every, self._date).alive
            for kind, own in self._cohorts.rated(alive, every.start, kinds).items():
                cubes[kind] = kinds[kind].start, own
        return cubes

    def slopes(self, cubes: Cubes, groups: Ints) -> dict[int, Floats]:
        """By sex, what the value gains for each unit less of μ: (year, group, age now).

        ``cubes`` have one scenario, and ``groups`` says which one each output belongs to.
        """
        shape = (groups.max() + 1, OLDEST_AGE + 1, OLDEST_AGE + 2)
        values = {sex: np.zeros(shape) for sex in self._ages}

        def add(sex: int, outputs: Ints, ages: Ints, each: Floats) -> None:
            """``each`` is the value that falls at each time, with axes (output, age, time)."""
            np.add.at(values[sex][..., : each.shape[-1]], (groups[outputs, None], ages), each)

        for group in self._singles:
            (youngest, alive), (count, _, times) = cubes[group.sex], group.weights.shape
            ages = group.youngest + np.arange(count)
            each = group.weights.swapaxes(0, 1) * alive[:times, ages - youngest, 0].T
            add(group.sex, group.outputs, ages, each)
        for pairs in self._couples:
            (youngest, alive), (first, partners) = cubes[pairs.sex], cubes[pairs.partner_sex]
            times = pairs.weights.shape[1]
            both = (
                partners[:times, pairs.partner_ages - first, 0]
                * alive[:times, pairs.age - youngest]
            )
            each = (pairs.weights * both).swapaxes(1, 2)
            add(pairs.partner_sex, pairs.outputs, pairs.partner_ages, each)
            add(pairs.sex, pairs.outputs, np.array([pairs.age]), each.sum(axis=1, keepdims=True))
        # A year's rate bears on all that falls after it.
        return {
            sex: x[..., :0:-1].cumsum(axis=-1)[..., ::-1].transpose(2, 0, 1)
            for sex, x in values.items()
        }

    def present_values(self, cubes: Cubes) -> Floats:
        """With axes (output, scenario)."""
        size = next(iter(cubes.values()))[1].shape[-1]
        values = np.zeros((self._outputs, size))
        for group in self._singles:
            youngest, alive = cubes[group.sex]
            ages, _, times = group.weights.shape
            first = group.youngest - youngest
            by_age = group.weights @ alive[:times, first : first + ages].swapaxes(0, 1)
            values[group.outputs] += by_age[0] if ages == 1 else by_age.sum(axis=0)
        self._add_couples(values, cubes)
        return values

    def _add_couples(self, values: Floats, cubes: Cubes) -> None:
        size = values.shape[1]
        if self._runs and kernels.worthwhile(size):
            from mortality.runtime.kernels.loops import joint_values

            own = {k: np.ascontiguousarray(cubes[k][1]) for k in set().union(*self._runs)}
            for (kind, other), runs in self._runs.items():
                joint_values(values, *runs, own[kind], own[other], kernels.aligned((size,)))
            return
        for pairs in self._couples:
            (youngest, alive), (first, partners) = cubes[pairs.sex], cubes[pairs.partner_sex]
            outputs, times, _ = pairs.weights.shape
            both = np.take(partners[:times], pairs.partner_ages - first, axis=1)
            both *= alive[:times, pairs.age - youngest, None]
            values[pairs.outputs] += pairs.weights.reshape(outputs, -1) @ both.reshape(-1, size)
