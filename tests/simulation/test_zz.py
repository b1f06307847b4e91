from functools import reduce
from itertools import pairwise
from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, partial_trace
from scipy.linalg import expm

from qiskit_composite import MiscalibratedBackend, device_profile
from tests.reference import X, Y, Z
from tests.targets import KINDS
from transpiler_passes.hardware.couplings import read_zz

LINE = device_profile("transmon", 4)
PULSE, CZ = 32, 68  # Nanoseconds.
AMPLITUDE, DETUNING_HZ = [0.03, -0.02, 0.01, 0.0], [2e5, -1e5, 3e5, 0.0]
# (start, qubit, angle, phase). The pulses overlap in part, and qubit 3 stays in |0⟩.
PULSES = [
    *[(0, 0, pi / 2, 0.3), (11, 1, pi / 2, 1.0), (20, 2, pi / 2, -0.7), (43, 1, pi, 0.2)],
    *[(43, 0, pi, 2.0), (120, 2, pi, 0.5), (300, 1, pi / 2, 0.0), (310, 2, pi / 2, 1.3)],
]
CZ_START, END = 100, 400
ONE = np.diag([0, 1])


def on(matrix, qubit):
    return reduce(np.kron, [matrix if q == qubit else np.eye(2) for q in reversed(range(4))])


def exact_state(zz_hz, envelope):
    """Matrix exponentials of the whole Hamiltonian, between all the times at which it changes."""
    step = PULSE / len(envelope)
    edges = {start + k * step for start, *_ in PULSES for k in range(len(envelope) + 1)}
    state = np.eye(16, dtype=complex)[0]
    for start, end in pairwise(sorted({*edges, CZ_START, CZ_START + CZ, END})):
        gated = {0, 1} if CZ_START <= start < CZ_START + CZ else set()
        terms = [pi * DETUNING_HZ[q] * 1e-9 * on(Z, q) for q in (0, 1, 2)]
        for (a, b), hertz in zz_hz.items():
            if gated != {a, b}:
                terms.append(2 * pi * hertz * 1e-9 * on(ONE, a) @ on(ONE, b))
        for begins, qubit, angle, phase in PULSES:
            if begins <= start < begins + PULSE:
                height = envelope[int((start - begins) / step)] / np.mean(envelope)
                rate = height * angle * (1 + AMPLITUDE[qubit]) / PULSE
                terms.append(rate / 2 * on(np.cos(phase) * X + np.sin(phase) * Y, qubit))
        if start == CZ_START:
            state = np.tile([1, 1, 1, -1], 4) * state
        state = expm(-1j * (end - start) * sum(terms)) @ state
    return partial_trace(DensityMatrix(state), [3]).data


def timed_circuit():
    circuit, clock = QuantumCircuit(4), [0] * 4

    def wait(qubit, until, then):
        circuit.delay(until - clock[qubit], qubit)
        clock[qubit] = until + then

    for start, qubit, angle, phase in sorted([*PULSES, (CZ_START, 0, None, None)]):
        if angle is None:
            wait(0, start, CZ), wait(1, start, CZ)
            circuit.cz(0, 1)
        else:
            wait(qubit, start, PULSE)
            circuit.rz(-phase, qubit)
            (circuit.x if angle == pi else circuit.sx)(qubit)
            circuit.rz(phase, qubit)
    for qubit in range(4):
        wait(qubit, END, 0)
    return circuit


@pytest.mark.parametrize(
    ("scale", "envelope", "allowed"), [(1, [1], 3e-6), (50, [1], 1e-4), (1, [1, 3, 3, 1], 1e-4)]
)
def test_zz_follows_the_hamiltonian(scale, envelope, allowed):
    zz_hz = {(0, 1): 7e4 * scale, (1, 2): -5e4 * scale, (2, 3): 9e4 * scale}
    backend = MiscalibratedBackend(
        LINE, AMPLITUDE, detuning_hz=DETUNING_HZ, zz_hz=zz_hz, envelope=envelope, decoherence=False
    )
    ours = backend.density_matrix(timed_circuit(), [0, 1, 2]).data
    assert np.abs(ours - exact_state(zz_hz, envelope)).max() < allowed
    assert np.abs(ours - exact_state({}, envelope)).max() > 100 * allowed


@pytest.mark.parametrize(("flipped", "hertz"), [(False, 0), (True, -1e4)])
def test_only_an_excited_neighbour_moves_the_frequency(flipped, hertz):
    def phase(microseconds):
        circuit = QuantumCircuit(2)
        if flipped:
            circuit.x(1)
        circuit.sx(0)
        circuit.delay(microseconds, [0, 1], "us")
        return np.angle(backend.density_matrix(circuit, [0]).data[1, 0])

    backend = MiscalibratedBackend(LINE, zz_hz=1e4, idle_detuning=False, decoherence=False)
    assert phase(11) - phase(1) == pytest.approx(2 * pi * hertz * 10e-6, abs=1e-6)


def test_resting_neighbours_do_not_widen_the_simulation():
    circuit = QuantumCircuit(80)
    circuit.sx(range(0, 80, 2))
    circuit.delay(100, range(80), "us")
    circuit.sx(range(0, 80, 2))
    circuit.measure_all()
    backend = MiscalibratedBackend(device_profile("transmon", 80), zz_hz=1e4, decoherence=False)
    counts = backend.run(circuit, shots=5, seed_simulator=1).result().get_counts()
    assert counts == {"01" * 40: 5}


def test_zz_acts_inside_control_flow_and_conditions_keep_their_order():
    body = QuantumCircuit(2)
    body.x(0)
    body.sx(1)
    body.delay(50, [0, 1], "us")
    body.sx(1)
    circuit = QuantumCircuit(3, 3)
    circuit.x(2)
    circuit.measure(2, 2)
    circuit.if_test((circuit.clbits[2], 1), body, [0, 1], [])  # It does not list the bit.
    circuit.measure([0, 1], [0, 1])
    for zz_hz, outcome in ((None, "111"), ({(0, 1): 1e4}, "101")):
        backend = MiscalibratedBackend(LINE, zz_hz=zz_hz, decoherence=False, seed=1)
        assert backend.run(circuit, shots=20).result().get_counts() == {outcome: 20}


def test_the_backend_publishes_what_it_simulates():
    backend = MiscalibratedBackend(LINE, zz_hz={(1, 0): 5e3})
    assert read_zz(backend) == MiscalibratedBackend(backend, zz_hz="published").zz_hz
    assert read_zz(backend) == {(0, 1): 5e3}
    assert read_zz(MiscalibratedBackend(backend)) == {}


def test_zz_needs_durations():
    with pytest.raises(ValueError, match="zz_hz needs gate durations"):
        MiscalibratedBackend(KINDS["rz sx x"][0], zz_hz=1e4)
