import numpy as np
import pytest
from scipy.special import ndtri

from qiskit_composite.experiments.counts import Readout
from qiskit_composite.experiments.ramsey import PHASES, delay_ladder, fit_frequency

PI_DURATION, T2 = 32e-9, 150e-6
DELAYS = delay_ladder(PI_DURATION, T2)
NORMAL = ndtri((np.arange(200) + 0.5) / 200)


def fringes(hertz, random, shots=1000, decay=T2, chirp=0.0, jump=0.0, spread=0.0):
    """With a constant phase and a sloping centre, as wrong pulses and relaxation give."""
    time = np.array(DELAYS)[:, None]
    phase = 2 * np.pi * (hertz + chirp * time) * time + 0.4
    offsets = np.add.outer([-jump, jump], spread * NORMAL).reshape(-1, 1, 1)
    mean = np.cos(phase + 2 * np.pi * offsets * time - PHASES).mean(0)
    ones = 0.45 + 0.1 * time / T2 + 0.42 * np.exp(-time / decay) * mean
    return Readout(random.binomial(shots, ones).ravel(), np.full(ones.size, shots))


@pytest.mark.parametrize(("shots", "decay"), [(1000, T2), (1000, T2 / 100), (100, T2)])
def test_no_frequency_is_aliased_and_the_error_bars_are_honest(shots, decay):
    random, scores = np.random.default_rng(0), []
    for hertz in np.linspace(-0.4, 0.4, 41) / (2 * PI_DURATION):
        found = fit_frequency(DELAYS, fringes(hertz, random, shots, decay), decay)
        assert found.scatter.value == 0
        scores.append((found.mean.value - hertz) / found.mean.stderr)
    assert np.abs(scores).max() < 4.5
    assert 0.7 < np.std(scores) < 1.25


@pytest.mark.parametrize(("jump", "spread"), [(1, 0), (0, 1), (0.8, 0.6)])
def test_scatter_is_measured_and_leaves_the_centre(jump, spread):
    random = np.random.default_rng(0)
    for size in np.geomspace(1.5e3, 1e5, 10):
        counts = fringes(-2e4, random, jump=jump * size, spread=spread * size)
        mean, scatter = fit_frequency(DELAYS, counts, T2)
        assert abs(mean.value + 2e4) < 4 * mean.stderr < size / 2
        assert scatter.value == pytest.approx(size, rel=0.35)
        assert scatter.value + 3 * scatter.stderr > size


def test_beats_do_not_move_the_centre_with_few_shots():
    random = np.random.default_rng(0)
    for size in np.geomspace(2e3, 1e5, 30):
        mean, _ = fit_frequency(DELAYS, fringes(0, random, 100, jump=size), T2)
        assert abs(mean.value) < 4.5 * mean.stderr


def test_decay_that_an_echo_undoes_is_scatter():
    found = fit_frequency(DELAYS, fringes(0, np.random.default_rng(0), decay=T2 / 10), T2)
    assert found.scatter.value == pytest.approx(2**0.5 * 9 / T2 / (2 * np.pi), rel=0.2)


def test_a_moving_frequency_widens_the_error_bar():
    steady, moving = (
        fit_frequency(DELAYS, fringes(1e4, np.random.default_rng(0), chirp=chirp), T2).mean
        for chirp in (0, 2e7)
    )
    assert moving.stderr > 2 * steady.stderr


def test_no_fringe_gives_no_number():
    flat = np.full(len(DELAYS) * len(PHASES), 500.0)
    assert fit_frequency(DELAYS, Readout(flat, 2 * flat), T2) is None
