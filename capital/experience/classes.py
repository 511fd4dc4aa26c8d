"""Records as classes of lives that the model treats alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints
from hmd_loaders.tables import Labels
from hmd_loaders.tables.column import folded

from ..inputs.basis.effects import NO_VALUE, SIZE, Effects, SizeScale, Trait
from ..inputs.policies.reader import distinct_rows
from ..inputs.policies.records import Records
from .form import ProportionalHazards, effects_on

# The size effect is flat over this share of the lives at either end, where few deaths would have
# a long lever.
_FLAT_ENDS = 0.005
# The finest steps of size that leave no more than so many classes are used.
_SIZE_STEPS, _MOST_CLASSES = (64, 16, 8), 8000
MOST_VALUES, _MOST_PARAMETERS = 200, 40


@dataclass(frozen=True, eq=False)
class LifeClasses:
    """Each record's class, and each class's sex and z (class, parameter)."""

    effects: Effects
    of_record: Ints
    sex: Ints
    design: Floats


def classes_of(records: Records, expected: Floats, model: ProportionalHazards) -> LifeClasses:
    """Averages weigh each record by its ``expected`` deaths."""
    names, scale = effects_on(model, records), None
    sizes: Floats = np.zeros(len(expected))
    if SIZE in names:
        assert records.amounts is not None
        scale = _size_scale(records.amounts, expected)
        sizes = scale.of(records.amounts)
    # A record that is never exposed has no bearing, whatever it holds.
    chosen = {x: _among(records.traits[x], expected > 0) for x in names if x != SIZE}
    traits = tuple(
        Trait(name, x.values, np.bincount(x.codes, expected) / expected.sum())
        for name, x in chosen.items()
    )
    effects = Effects(scale, traits, tuple(model.fading), (model.fade_ages[0], model.fade_ages[1]))
    codes = [each.codes for each in chosen.values()]
    for steps in _SIZE_STEPS:
        step = np.floor((sizes - sizes.min()) * steps / (np.ptp(sizes) or 1))
        of_record, first = distinct_rows([records.sex, step, *codes])
        if len(first) <= _MOST_CLASSES:
            break
    if len(first) > _MOST_CLASSES or len(effects.names) > _MOST_PARAMETERS:
        counts = " and ".join(f"{x.name} has {len(x.values):,}" for x in traits)
        raise InputError(
            f"The effects have too many values: {counts}. The model takes {_MOST_PARAMETERS} "
            f"parameters and {_MOST_CLASSES:,} combinations. Group them, or fit fewer effects."
        )
    weights = expected + 1e-300
    mean = np.bincount(of_record, weights * sizes) / np.bincount(of_record, weights)
    columns = effects.columns(records.sex[first], mean, [each[first] for each in codes])
    return LifeClasses(effects, of_record, records.sex[first], np.column_stack(list(columns)))


def tidy(traits: Mapping[str, Labels]) -> dict[str, Labels]:
    """Values that differ in case or spacing alone are one."""
    found = {}
    for name, labels in traits.items():
        first = {folded(x): x for x in reversed(labels.values)}
        found[name] = labels.renamed(lambda x, first=first: first[folded(x)] or NO_VALUE)  # type: ignore[misc]
        if len(first) > MOST_VALUES:
            raise InputError(
                f"The column {name!r} has {len(first):,} values, and up to {MOST_VALUES} are "
                "analysed. Add a column that groups them."
            )
    return found


def size_classes(amounts: Floats, exposed: Floats, starts: Sequence[float] | None) -> Labels:
    """Bands of amount. By default they are about the fifths of the lives."""
    if starts is None:
        fifths = np.quantile(amounts[exposed > 0], [0.2, 0.4, 0.6, 0.8])
        starts = sorted({float(f"{x:.2g}") for x in fifths} - {0})
    if any(high <= low for low, high in pairwise([0, *starts])):
        raise InputError(
            f"size_bands is {list(starts)}. Give the amount at which each band starts, as rising "
            "numbers such as [5000, 20000]."
        )
    edges = [f"{x:,.12g}" for x in (0, *starts)]
    names = [f"{low} to {high}" for low, high in pairwise(edges)] + [f"{edges[-1]}+"]
    return Labels(np.searchsorted(starts, amounts, "right"), tuple(names))


def _size_scale(amounts: Floats, expected: Floats) -> SizeScale:
    paid = amounts[(expected > 0) & (amounts > 0)]
    lowest, highest = np.quantile(paid, [_FLAT_ENDS, 1 - _FLAT_ENDS]).tolist()
    mean = np.average(np.log(np.clip(amounts, lowest, highest)), weights=expected)
    return SizeScale(float(np.exp(mean)), lowest, highest)


def _among(labels: Labels, rows: Bools) -> Labels:
    """With the values of the marked ``rows`` alone, in order. The other rows get the first."""
    kept = sorted(np.unique(labels.codes[rows]).tolist(), key=labels.values.__getitem__)
    places = np.zeros(len(labels.values), dtype=np.int64)
    places[kept] = np.arange(len(kept))
    return Labels(places[labels.codes], tuple(labels.values[i] for i in kept))
