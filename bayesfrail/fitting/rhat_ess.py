"""Rank-normalised R-hat and effective sample sizes, for all parameters at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization,
folding, and localization: an improved R-hat for assessing convergence of MCMC", and the tests hold
them to ArviZ's. They are computed here because a saved fit must be summarised without importing it.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

_BLOCK_VALUES = 250_000


class Mixing(NamedTuple):
    """R-hat and bulk effective sample size, each (parameter,)."""

    rhat: np.ndarray
    ess: np.ndarray


def mixing(draws: np.ndarray) -> Mixing:
    """Return the diagnostics of `draws` (chain, draw, parameter). Constants get NaN."""
    rhat, ess = np.full((2, draws.shape[-1]), np.nan)
    moving = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 0)
    size = max(1, _BLOCK_VALUES // (draws.shape[0] * draws.shape[1]))
    for start in range(0, len(moving), size):
        block = moving[start : start + size]
        halves = _split(draws[..., block])
        scores = _normal_scores(halves)
        folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        rhat[block], ess[block] = np.maximum(_rhat(scores), _rhat(folded)), _ess(scores)
    return Mixing(rhat, ess)


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """Return the effective sample size behind the 5% and 95% quantiles, (parameter,)."""
    ends = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.minimum(*(_ess(_split(draws <= end).astype(float)) for end in ends))


def _split(draws: np.ndarray) -> np.ndarray:
    """Return (parameter, half chain, draw)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.ascontiguousarray(halves.transpose(2, 0, 1))


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    flat = halves.reshape(len(halves), -1)
    count = flat.shape[1]
    order = np.argsort(flat, axis=1) + count * np.arange(len(flat))[:, None]
    # Tied draws, which a rejected proposal makes, share their mean rank.
    first = np.ones(flat.shape, bool)
    first[:, 1:] = np.diff(flat.take(order), axis=1) != 0
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=flat.size)
    by_twice_rank = special.ndtri((np.arange(2, 2 * count + 1) / 2 - 0.375) / (count + 0.25))
    scores = np.empty(flat.size)
    scores[order.ravel()] = np.repeat(by_twice_rank[2 * (starts % count) + lengths - 1], lengths)
    return scores.reshape(halves.shape)


def _rhat(halves: np.ndarray) -> np.ndarray:
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(1 - 1 / halves.shape[2] + between / within)


def _ess(halves: np.ndarray) -> np.ndarray:
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total
    correlation[:, 0] = 1
    # Geyer's rule: add pairs of lags while they stay positive, and never let a pair rise.
    pairs = correlation[:, : (length - 1) // 2 * 2].reshape(len(halves), -1, 2)
    sums = pairs.sum(axis=2)
    sums[:, -1] = 0
    falling = np.minimum.accumulate(np.maximum(sums, 0), axis=1)
    last = pairs[np.arange(len(halves)), np.argmin(falling > 0, axis=1), 0]
    time = 2 * falling.sum(axis=1) - 1 + np.maximum(last, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
