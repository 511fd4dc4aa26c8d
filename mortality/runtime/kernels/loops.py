"""The loops. The scenario axis is last and innermost, so each step works on several at once.

They share one file because Numba renews its cache only when a function's own file changes.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from hmd_loaders.base import Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves a number's nearest integer in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13))
_LOG_SERIES = tuple(2 / (2 * n + 1) for n in range(11))
_NEAR_SERIES = tuple(np.float32(1 / math.factorial(n)) for n in range(2, 6))
# No loop makes an array: its caller gives it ``work`` space. It then counts no references, and
# compiles much sooner.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# A log chance of survival below this gives a q that rounds to 1.
_CERTAIN = -54 * math.log(2)


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = _OPTIONS | {"nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))


def _inlined(function: Function) -> Function:
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


_bits = _reinterpretation(numba.float64, numba.int64)
_from_bits = _reinterpretation(numba.int64, numba.float64)


@_inlined
def exp(x: float) -> float:
    """eˣ to the last digit or two. The system's own takes one number at a time."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    n = shifted - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    c, r2 = _EXP_SERIES, r * r
    even = c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12]))))
    odd = c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * c[11])))
    return (1 + (r + r2 * (even + r * odd))) * _from_bits((_bits(shifted) + 1023) << 52)


@_inlined
def log(x: float) -> float:
    """The logarithm of a positive, normal number, likewise."""
    power = (_bits(x) - _bits(math.sqrt(0.5))) >> 52
    m = _from_bits(_bits(x) - (power << 52))
    s = (m - 1) / (m + 1)
    c, z = _LOG_SERIES, s * s
    high = c[5] + z * (c[6] + z * (c[7] + z * (c[8] + z * (c[9] + z * c[10]))))
    series = c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * (c[4] + z * high))))
    return (_from_bits(_bits(_ROUNDER) + power) - _ROUNDER) * math.log(2) + s * series


@_compiled
def lee_carter_scores(
    score: Floats,
    theta: Floats,
    deaths: Floats,
    at_risk: Floats,
    changes: Floats,
    loading: Floats,
    index: Floats,
    first_year: int,
) -> None:
    """The ``score`` of ``theta`` (parameter, scenario), for Poisson deaths, η = α + β κ + offset.

    ``changes`` (age, year, scenario) are added to the deaths of the last years. The offset is
    ``loading`` (age, scenario) times ``index`` (year, scenario). Years before the place
    ``first_year`` are left out.
    """
    ages, years = deaths.shape
    count, first_changed = theta.shape[1], years - changes.shape[1]
    for i in range(len(score)):
        for s in range(count):
            score[i, s] = 0.0
    for x in range(ages):
        alpha, beta, offset = theta[x], theta[ages + x], loading[x]
        by_alpha, by_beta = score[x], score[ages + x]
        for t in range(first_year, years):
            kappa, by_kappa, offset_index = theta[2 * ages + t], score[2 * ages + t], index[t]
            change, share = changes[x, max(t - first_changed, 0)], 1.0 * (t >= first_changed)
            observed, exposed = deaths[x, t], at_risk[x, t]
            for s in range(count):
                b, k = beta[s], kappa[s]
                rate = exp(alpha[s] + b * k + offset[s] * offset_index[s])
                residual = observed + share * change[s] - exposed * rate
                by_alpha[s] += residual
                by_beta[s] += residual * k
                by_kappa[s] += residual * b


@_compiled
def add_near_scores(
    score: Floats,
    theta: Floats,
    origin: Floats,
    base: Floats,
    expected: Floats,
    residuals: Floats,
    work: Floats,
) -> None:
    """Add the score of the first years, whose deaths are unchanged, in single precision.

    At ``origin`` they have the score ``base``, and these ``expected`` deaths and ``residuals``
    (age, year). Only the change from there is rounded, and a short series gives it.
    """
    (ages, years), count, one = expected.shape, theta.shape[1], np.float32(1)
    half, sixth, fourth, fifth = _NEAR_SERIES
    moves, sums = work[0], work[1]
    for i in range(len(theta)):
        for s in range(count):
            moves[i, s], sums[i, s] = theta[i, s] - origin[i], 0.0
    for x in range(ages):
        alpha, beta, loading = moves[x], moves[ages + x], np.float32(origin[ages + x])
        by_alpha, by_beta = sums[x], sums[ages + x]
        for t in range(years):
            kappa, by_kappa = moves[2 * ages + t], sums[2 * ages + t]
            index, mean, residual = (
                np.float32(origin[2 * ages + t]),
                expected[x, t],
                residuals[x, t],
            )
            for s in range(count):
                b, k = beta[s], kappa[s]
                d = alpha[s] + b * index + (loading + b) * k
                more = mean * d * (one + d * (half + d * (sixth + d * (fourth + d * fifth))))
                by_alpha[s] -= more
                by_beta[s] += residual * k - more * (index + k)
                by_kappa[s] += residual * b - more * (loading + b)
    for i in range(len(theta)):
        for s in range(count):
            score[i, s] += base[i] + sums[i, s]


@_compiled
def chord_step(
    theta: Floats,
    score: Floats,
    inverse: Floats,
    reach: Floats,
    scale: Floats,
    move: Floats,
    work: Floats,
) -> None:
    """Move ``theta`` by ``inverse`` times its ``score``, and give each scenario's ``move``.

    The ``inverse`` is in single precision and padded to a multiple of four. Its last row and column
    are multiplied by each scenario's ``scale``. ``reach`` turns a step into a move.
    """
    size, count = theta.shape
    columns, steps = work[0], work[1]
    for i in range(size):
        for s in range(count):
            columns[i, s] = score[i, s] * (scale[s] if i == size - 1 else 1.0)
            steps[i % 4, s] = 0.0
    for first in range(0, size, 4):
        _four_rows(steps, inverse[first : first + 4], columns)
        for i in range(first, min(first + 4, size)):
            step, row, weight = steps[i - first], theta[i], reach[i]
            for s in range(count):
                taken = step[s] * np.float32(scale[s] if i == size - 1 else 1.0)
                row[s] += taken
                move[s] = move[s] if abs(taken) * weight < move[s] else abs(taken) * weight
                step[s] = 0.0


@_inlined
def _four_rows(out: Floats, rows: Floats, columns: Floats) -> None:
    """Add ``rows`` (4, n) times ``columns``. Four of each at a time keep the sums in registers."""
    a, b, c, d = out[0], out[1], out[2], out[3]
    for j in range(0, len(columns), 4):
        first, second, third, fourth = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        a0, a1, a2, a3 = rows[0, j], rows[0, j + 1], rows[0, j + 2], rows[0, j + 3]
        b0, b1, b2, b3 = rows[1, j], rows[1, j + 1], rows[1, j + 2], rows[1, j + 3]
        c0, c1, c2, c3 = rows[2, j], rows[2, j + 1], rows[2, j + 2], rows[2, j + 3]
        d0, d1, d2, d3 = rows[3, j], rows[3, j + 1], rows[3, j + 2], rows[3, j + 3]
        for s in range(len(a)):
            w, x, y, z = first[s], second[s], third[s], fourth[s]
            a[s] = a[s] + a0 * w + a1 * x + a2 * y + a3 * z
            b[s] = b[s] + b0 * w + b1 * x + b2 * y + b3 * z
            c[s] = c[s] + c0 * w + c1 * x + c2 * y + c3 * z
            d[s] = d[s] + d0 * w + d1 * x + d2 * y + d3 * z


@_compiled
def survival(
    state: tuple[Floats, Floats, Floats],
    limits: tuple[int, int, int],
    terms: tuple[Floats, Floats, Floats, Any, Floats, Floats],
    closing: tuple[bool, Floats, Floats, Floats, Floats],
    scaling: tuple[Floats, Floats, bool],
    work: Floats,
) -> None:
    """Carry the arrays of a ``SurvivalState`` through the years of some ``LogTerms``.

    ``limits`` are the first step, the youngest life's age and the oldest age. Ages count from the
    first fitted one, and cohorts from the oldest. ``closing`` and ``scaling`` are the fields of
    ``Lines`` and ``Scaling``. The first row of ``work`` rises to the highest log μ at the closing's
    own ages.
    """
    (alive, weights, sums), (first_step, youngest, oldest) = state, limits
    level, loadings, indexes, by_cohort, shared, noise = terms
    logistic, of_tail, constants, by_first, by_second = closing
    ratios, factors, on_q = scaling
    (years, fitted), (lives, count), span = shared.shape, alive.shape[1:], of_tail.shape[1]
    highest, eta, force, one, two = work[0], work[1], work[2], work[3], work[4]
    for year in range(years):
        step = first_step + year
        first, stop = youngest + step, min(youngest + step + lives, oldest)
        this_year, next_year = alive[step % len(alive)], alive[(step + 1) % len(alive)]
        for s in range(count):
            one[s] = two[s] = 0.0
        for x in range(min(first, fitted - span), max(stop, fitted)):
            older, wanted = x - fitted, first <= x < stop
            if older >= 0 and not wanted:
                continue
            if older < 0:
                base, constant = level[x], shared[year, x]
                for term in range(len(loadings)):
                    time = year - older - 1 if by_cohort[term] else year
                    loading, index = loadings[term, x], indexes[term, time]
                    weight = loading[0]
                    if len(loading) == count and term:
                        for s in range(count):
                            eta[s] += loading[s] * index[s]
                    elif len(loading) == count:
                        for s in range(count):
                            eta[s] = base[s] + constant + loading[s] * index[s]
                    elif not term:
                        for s in range(count):
                            eta[s] = base[s] + constant + weight * index[s]
                    elif weight != 0:
                        for s in range(count):
                            eta[s] += weight * index[s]
                if len(noise):
                    own = noise[year, -older - 1]
                    for s in range(count):
                        eta[s] += own[s]
            elif not logistic:
                base, loading, weight = constants[older], by_first[older], by_second[older]
                for s in range(count):
                    eta[s] = base[s] + loading[s] * one[s] + weight * two[s]
            elif x == max(first, fitted):
                # Along the line the odds of surviving change by one factor from age to age.
                weight = by_second[older]
                for s in range(count):
                    one[s], two[s] = exp(-one[s] - weight * two[s]), exp(-two[s])
            if older >= 0 and logistic:
                for s in range(count):
                    force[s] = 1 / (1 + one[s])
                    one[s] *= two[s]
            elif wanted or logistic:
                for s in range(count):
                    force[s] = exp(eta[s])
            if -span <= older < 0:
                weight, other = of_tail[0, span + older], of_tail[1, span + older]
                for s in range(count):
                    highest[s] = highest[s] if eta[s] < highest[s] else eta[s]
                for s in range(count if logistic else 0):
                    eta[s] -= log(1 - force[s])
                for s in range(count):
                    one[s] += weight * eta[s]
                    two[s] += other * eta[s]
            if not wanted:
                continue
            now, later, ratio = this_year[x - first], next_year[x - first], -ratios[year, x]
            if len(factors) and not on_q:
                factor = factors[x]
                for s in range(count):
                    force[s] *= factor[s]
            for s in range(count):
                later[s] = now[s] * exp(ratio * force[s])
            if len(factors) and on_q:
                factor = factors[x]
                for s in range(count):
                    scaled = now[s] - factor[s] * (now[s] - later[s])
                    # A table's closing q of 1 stays, and no q exceeds 1.
                    later[s] = scaled if scaled > 0 and ratio * force[s] > _CERTAIN else 0.0
            for row in range(len(sums)):
                weight, total = weights[step + 1, x - first, row], sums[row]
                if weight != 0:
                    for s in range(count):
                        total[s] += weight * later[s]


@_compiled
def joint_values(
    values: Floats,
    runs: Ints,
    ages: Ints,
    weights: Floats,
    members: Floats,
    partners: Floats,
    summed: Floats,
) -> None:
    """Add Σ ``weights`` (time, couple) × both lives' survival to ``values`` (output, scenario).

    Survival has axes (time, age, scenario), and ``ages`` are the partners' places. A row of
    ``runs`` is a member's place, an output and their first couple. Each has a multiple of four.
    ``summed`` is a row of zeros to work in.
    """
    count = values.shape[1]
    for t in range(len(weights)):
        own, alive = weights[t], partners[t]
        for run in range(len(runs) - 1):
            due = False
            for i in range(runs[run, 2], runs[run + 1, 2], 4):
                w, x, y, z = own[i], own[i + 1], own[i + 2], own[i + 3]
                if w != 0 or x != 0 or y != 0 or z != 0:
                    due, a, b = True, alive[ages[i]], alive[ages[i + 1]]
                    c, d = alive[ages[i + 2]], alive[ages[i + 3]]
                    for s in range(count):
                        summed[s] += w * a[s] + x * b[s] + y * c[s] + z * d[s]
            if due:
                member, total = members[t, runs[run, 0]], values[runs[run, 1]]
                for s in range(count):
                    total[s] += summed[s] * member[s]
                    summed[s] = 0.0
