"""The loops. The scenario axis is last and innermost, so each step works on several at once.

They share one file because Numba renews its cache only when a function's own file changes.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from hmd_loaders.base import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves a number's nearest integer in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13))
_LOG_SERIES = tuple(2 / (2 * n + 1) for n in range(11))


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))


def _inlined(function: Function) -> Function:
    options: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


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
) -> None:
    """The ``score`` of ``theta`` (parameter, scenario), for Poisson deaths, η = α + β κ + offset.

    ``changes`` (age, year, scenario) are added to the deaths of the last years. The offset is
    ``loading`` (age, scenario) times ``index`` (year, scenario).
    """
    ages, years = deaths.shape
    count, first_changed = theta.shape[1], years - changes.shape[1]
    score[:] = 0.0
    unchanged = np.zeros(count)
    for x in range(ages):
        alpha, beta, offset = theta[x], theta[ages + x], loading[x]
        by_alpha, by_beta = score[x], score[ages + x]
        for t in range(years):
            kappa, by_kappa, offset_index = theta[2 * ages + t], score[2 * ages + t], index[t]
            change = changes[x, t - first_changed] if t >= first_changed else unchanged
            observed, exposed = deaths[x, t], at_risk[x, t]
            for s in range(count):
                b, k = beta[s], kappa[s]
                rate = exp(alpha[s] + b * k + offset[s] * offset_index[s])
                residual = observed + change[s] - exposed * rate
                by_alpha[s] += residual
                by_beta[s] += residual * k
                by_kappa[s] += residual * b


@_compiled
def lee_carter_steps(
    theta: Floats,
    score: Floats,
    cells: tuple[Floats, Floats, Floats, Floats, Floats],
    chord: tuple[Floats, Floats, Floats],
    limits: tuple[float, float],
) -> Floats:
    """Chord steps on every scenario, for as long as most are unsettled and settling fast.

    ``chord`` holds the inverse, padded to a multiple of four, the weights that turn a step into a
    move, and each scenario's scale. ``limits`` are the move that counts as settled, and the factor
    by which moves must shrink. Returns each scenario's last move.
    """
    (inverse, reach, scale), (tolerance, slow) = chord, limits
    size, count = theta.shape
    columns = np.zeros((len(inverse), count), np.float32)
    steps, move = np.empty((4, count), np.float32), np.full(count, np.inf)
    for _ in range(20):
        lee_carter_scores(score, theta, *cells)
        for i in range(size):
            for s in range(count):
                columns[i, s] = score[i, s]
        for s in range(count):
            columns[size - 1, s] *= scale[s]
        before, move = move, np.zeros(count)
        for first in range(0, size, 4):
            _four_rows(steps, inverse[first : first + 4], columns)
            for i in range(first, min(first + 4, size)):
                step, row, weight = steps[i - first], theta[i], reach[i]
                if i == size - 1:
                    for s in range(count):
                        step[s] *= scale[s]
                for s in range(count):
                    row[s] += step[s]
                    moved = abs(step[s]) * weight
                    move[s] = move[s] if moved < move[s] else moved
        fast = 0
        for s in range(count):
            fast += tolerance <= move[s] < slow * before[s]
        if 2 * fast <= count:
            break
    return move


@_inlined
def _four_rows(out: Floats, rows: Floats, columns: Floats) -> None:
    """``rows`` (4, n) times ``columns``. Taking four of each at a time keeps sums in registers."""
    out[:] = 0.0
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
def kannisto_survival(
    state: tuple[Floats, Floats, Floats],
    first_step: int,
    limits: tuple[int, int, int],
    level: Floats,
    loadings: Floats,
    indexes: Floats,
    by_cohort: Any,
    shared: Floats,
    noise: Floats,
) -> bool:
    """Carry the arrays of a ``SurvivalState`` through the years of ``shared`` (year, age).

    log μ = ``shared`` + ``level`` (age, scenario) + Σ ``loadings`` (term, age, scenario) ×
    ``indexes`` (term, time, scenario), and Kannistö's line through the last ``span`` ages above
    them. ``limits`` are the youngest life's age, the oldest age and ``span``. Ages count from the
    first fitted one, and cohorts from the oldest. Returns whether every rate was within the
    closing's domain.

    Loadings may have one value for all scenarios. ``noise`` (year, age, scenario) is added to
    log μ unless it is empty, and has the oldest age first.
    """
    (alive, weights, sums), (youngest, oldest, span) = state, limits
    years, fitted = shared.shape
    lives, count = alive.shape[1:]
    eta, force = np.empty(count), np.empty(count)
    mean, slope, highest = np.empty(count), np.empty(count), np.zeros(count)
    centre, squares = fitted - (span + 1) / 2, span * (span * span - 1) / 12
    for year in range(years):
        step = first_step + year
        first, stop = youngest + step, min(youngest + step + lives, oldest)
        this_year, next_year = alive[step % len(alive)], alive[(step + 1) % len(alive)]
        mean[:], slope[:] = 0.0, 0.0
        for x in range(min(first, fitted - span), fitted):
            base, constant = level[x], shared[year, x]
            for term in range(len(loadings)):
                time = year + fitted - 1 - x if by_cohort[term] else year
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
                own = noise[year, fitted - 1 - x]
                for s in range(count):
                    eta[s] += own[s]
            for s in range(count):
                force[s] = exp(eta[s])
            if x >= fitted - span:
                weight = (x - centre) / squares
                for s in range(count):
                    highest[s] = highest[s] if force[s] < highest[s] else force[s]
                    minus_logit = log(1 - force[s]) - eta[s]
                    mean[s] += minus_logit * (1 / span)
                    slope[s] += minus_logit * weight
            if first <= x < stop:
                now, later = this_year[x - first], next_year[x - first]
                for s in range(count):
                    later[s] = now[s] * exp(-force[s])
        # Along the line the odds of surviving change by one factor from each age to the next.
        start = max(first, fitted)
        for s in range(count):
            mean[s] = exp(mean[s] + slope[s] * (start - centre))
            slope[s] = exp(slope[s])
        for x in range(start, stop):
            now, later = this_year[x - first], next_year[x - first]
            for s in range(count):
                later[s] = now[s] * exp(-1 / (1 + mean[s]))
                mean[s] *= slope[s]
        for life in range(stop - first):
            later = next_year[life]
            for row in range(len(sums)):
                weight, total = weights[step + 1, life, row], sums[row]
                if weight != 0:
                    for s in range(count):
                        total[s] += weight * later[s]
    inside = True
    for s in range(count):
        inside &= highest[s] < 1
    return inside
