from dataclasses import replace

import numpy as np
import pytest

from qiskit_composite import ErrorRange, device_profile
from qiskit_composite.benchmarking.scenarios import SCENARIOS, measured_ranges

TARGET = device_profile("transmon", 100)
HERON = SCENARIOS["heron"]
PER_HERTZ = 2 * 32e-9


@pytest.mark.parametrize("scale", [1, 3])
def test_the_draws_have_the_measured_sizes(scale):
    devices = HERON.scaled(scale).devices(TARGET, 16, seed=1)
    assert np.std([d.amplitude for d in devices]) == pytest.approx(scale * 0.003)
    assert np.abs([d.jump for d in devices]) / PER_HERTZ == pytest.approx(scale * 3e3)
    hertz = np.array([d.detuning - d.jump for d in devices]) / PER_HERTZ / scale
    expected = [8e3, 8e3 * np.exp(1.1), 100e3]
    assert np.quantile(abs(hertz), [0.5, 0.841, 1]) == pytest.approx(expected, rel=0.03)
    assert np.mean(hertz > 0) == 0.5
    angles = [list(d.two_qubit.values()) for d in devices]
    assert np.var(angles, axis=(0, 1)) == pytest.approx([scale**2 * 3e-3 / 3] * 3)


def test_a_measurement_covers_the_jump_but_does_not_tell_its_sign():
    (truth,) = HERON.devices(TARGET, 1, seed=1)
    flipped = replace(truth, detuning=truth.detuning - 2 * truth.jump, jump=-truth.jump)
    precision = ErrorRange(detuning_hz=2e3)
    told, same = (measured_ranges(t, precision, TARGET, 1).values() for t in (truth, flipped))
    centres = [r.detuning_offset for r in told]
    assert centres == pytest.approx([r.detuning_offset for r in same])
    assert [r.detuning / PER_HERTZ for r in told] == pytest.approx([5e3] * 100)
    assert np.abs(centres - truth.detuning).max() <= 5e3 * PER_HERTZ


def test_the_ion_trap_has_no_delays_and_no_durations():
    target = SCENARIOS["ion_trap"].backend()
    assert set(target.operation_names) == {"r", "rz", "rxx", "measure"}
    assert {p.duration for name in target for p in target[name].values()} == {None}
