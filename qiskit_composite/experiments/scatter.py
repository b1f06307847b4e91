"""How far the frequency scatters between shots, from how the Ramsey fringes fade.

A shot whose frequency is off by ω gathers the phase ωt, so the mean over shots multiplies the
fringe by ⟨exp(iωt)⟩. That is cos(pt) for a jump of ±p, and exp(−σ²t²/2) for a normal spread. With
a decay at the rate Γ, the contrast is

    A · exp(−Γt) · cos(pt) · exp(−σ²t²/2),

and the frequency's variance is p² + σ². An echo undoes all that is constant within a shot, so any
part Γ′ of Γ beyond the echo's 1/T2 is scatter too. Its Lorentzian line has no variance, and counts
as the normal spread that falls to 1/e in the same time: σ² = 2Γ′².
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_composite.experiments.counts import Estimate
from qiskit_composite.utils.arrays import Floats

SIGNIFICANT = 14.0
"""The fall in χ² that shows scatter. Shot noise gives it to about one qubit in 3,000."""
_FALLEN = 0.6
"""The first fall tells the variance. Later beats add little, and can be miscounted."""
_JUMP_SHARES = np.linspace(0, 1, 4)
"""p² over p² + σ²."""
_TURNS = np.append(0, np.geomspace(0.03, 6, 300))
"""The standard deviation of the phase, in radians, at the delay where the contrast has fallen."""
_DECAYS = np.append(0, np.geomspace(0.02, 12, 150))
"""Γt at that delay."""
_GRID_STEP = 0.01
"""The relative error that these grids leave, in the contrast and in the result."""


class Contrast(NamedTuple):
    """A fringe's height at a delay in seconds. It is negative where a beat has inverted it."""

    delay: float
    value: float
    stderr: float


def fit_scatter(contrasts: list[Contrast], t2: float | None) -> Estimate:
    """The frequency's standard deviation in hertz, which is zero unless it is significant.

    Either way, the fringes rule out more than three standard errors above it.
    """
    low = (k for k, each in enumerate(contrasts) if each.value < _FALLEN * contrasts[0].value)
    fall = max(next(low, len(contrasts) - 1), 1)
    used, unit = contrasts[: fall + 2], contrasts[fall].delay
    decays = np.append(_DECAYS, unit / t2) if t2 else _DECAYS
    beyond_echo = np.maximum(decays - unit / t2, 0) if t2 else np.zeros_like(decays)
    hertz = np.hypot(_TURNS, math.sqrt(2) * beyond_echo[:, None]) / (math.tau * unit)

    chi_squared = _chi_squared(used, unit, decays)
    least = chi_squared.min()
    rise = (chi_squared - least) / max(least / max(len(used) - 3, 1), 1)
    value = float(hertz.flat[rise.argmin()]) if rise[hertz == 0].min() > SIGNIFICANT else 0.0
    most = float(hertz[rise <= 3**2].max())
    return Estimate(value, max((most - value) / 3, _GRID_STEP * value))


def _chi_squared(contrasts: list[Contrast], unit: float, decays: Floats) -> Floats:
    """For each decay (rows) and each of ``_TURNS`` (columns), at the best height and shape."""
    delays, values, stderrs = np.array(contrasts).T
    times, weights = delays / unit, 1 / (stderrs**2 + (_GRID_STEP * values[0]) ** 2)
    fading, phases = np.exp(-np.outer(decays, times)), np.outer(times, _TURNS)
    explained = []
    for share in _JUMP_SHARES:
        beating = np.cos(math.sqrt(share) * phases) * np.exp(-(1 - share) * phases**2 / 2)
        # For a curve A·m, the best A lowers Σ w y² by (Σ w y m)² / Σ w m².
        overlap = (fading * weights * values) @ beating
        explained.append(overlap**2 / ((fading**2 * weights) @ beating**2))
    return weights @ values**2 - np.max(explained, axis=0)
