from math import cos, pi

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_composite import MiscalibratedBackend, device_profile
from qiskit_composite.simulation.parity import sign_patterns
from tests.targets import KINDS

SECONDS = 100e-6


def ramsey(width, **errors):
    circuit = QuantumCircuit(width)
    circuit.sx(range(width))
    circuit.delay(SECONDS, range(width), "s")
    target = device_profile("transmon", width)
    return circuit, MiscalibratedBackend(target, decoherence=False, seed=1, **errors)


def test_jumps_are_independent_and_averaged_exactly():
    hertz = [1e3, 2e3, 4e3]
    circuit, device = ramsey(3, parity_hz=hertz, detuning_hz=700)
    coherence = 8 * device.density_matrix(circuit).data[7, 0]
    beats = np.prod([cos(2 * pi * jump * SECONDS) for jump in hertz])
    assert coherence == pytest.approx(1j * beats * np.exp(6j * pi * 700 * SECONDS), abs=1e-3)


def test_jumps_combine_with_a_spread():
    circuit, device = ramsey(1, parity_hz=2e3, detuning_spread=2 * 32e-9 * 1e3)
    expected = cos(2 * pi * 2e3 * SECONDS) * np.exp(-((2 * pi * 1e3 * SECONDS) ** 2) / 2)
    assert 2j * device.density_matrix(circuit).data[1, 0] == pytest.approx(expected, abs=0.01)


def test_each_shot_has_one_sign():
    # The frequency is 0 or 5 kHz, which is half a turn, and the two qubits jump independently.
    circuit, device = ramsey(2, parity_hz=2.5e3, detuning_hz=2.5e3)
    circuit.sx([0, 1])
    circuit.measure_all()
    counts = device.run(circuit, shots=400).result().get_counts()
    assert list(counts.values()) == pytest.approx([100] * 4, abs=2)
    singles = [device.run(circuit, shots=1, seed_simulator=k).result() for k in range(16)]
    assert len({next(iter(result.get_counts())) for result in singles}) > 2


@pytest.mark.parametrize(("turn", "most_rows"), [(0.05, 64), (0.2, 512), (2.0, 1024)])
def test_few_patterns_stand_for_all(turn, most_rows):
    turns = turn * np.linspace(0.5, 1, 10)
    signs = sign_patterns(turns, 4096)
    assert len(signs) <= most_rows
    assert np.exp(1j * signs @ turns).mean() == pytest.approx(np.cos(turns).prod(), abs=1e-3)


def test_with_too_few_patterns_the_qubits_are_still_balanced_and_uncorrelated():
    signs = sign_patterns(np.full(30, 5.0), 64)
    assert not signs.sum(axis=0).any()
    np.testing.assert_array_equal(signs.T @ signs, 64 * np.eye(30))


def test_jumps_need_durations():
    with pytest.raises(ValueError, match="parity_hz needs gate durations"):
        MiscalibratedBackend(KINDS["rz sx x"][0], parity_hz=1e3)
