"""Two-qubit gates, against matrix exponentials of what the hardware plays."""

from functools import reduce
from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXXGate
from qiskit.quantum_info import DensityMatrix, Operator, Statevector
from qiskit.transpiler import InstructionProperties, Target
from scipy.linalg import expm

from qiskit_composite import MiscalibratedBackend
from tests.reference import X, Z
from tests.targets import STANDARD

SECONDS = 400e-9
DETUNING_HZ = [9e4, -6e4, 4e4, -11e4]
ZZ_HZ = {(0, 1): -7e4, (1, 2): 12e4, (2, 3): -5e4}
ANGLES = (0.03, -0.05, 0.08)
ONE = np.diag([0, 1])


def line(*gates):
    """Four qubits whose pulses take next to no time."""
    target = Target(num_qubits=4, dt=1e-9)
    for name in ("r", "delay"):
        timing = InstructionProperties(1e-14) if name == "r" else None
        target.add_instruction(STANDARD[name], {(q,): timing for q in range(4)})
    pairs = [pair for a, b in ZZ_HZ for pair in ((a, b), (b, a))]
    for gate in gates:
        target.add_instruction(gate, {pair: InstructionProperties(SECONDS) for pair in pairs})
    return target


def on(**matrices):
    return reduce(np.kron, [matrices.get(f"q{q}", np.eye(2)) for q in (3, 2, 1, 0)])


def drift(*gated):
    """The Hamiltonian of the errors times the gate's duration, but for the ZZ of these pairs."""
    total = sum(pi * hertz * on(**{f"q{q}": Z}) for q, hertz in enumerate(DETUNING_HZ))
    for (a, b), hertz in ZZ_HZ.items():
        if (a, b) not in gated:
            total = total + 2 * pi * hertz * on(**{f"q{a}": ONE, f"q{b}": ONE})
    return total * SECONDS


def prepared():
    circuit = QuantumCircuit(4)
    for qubit in range(4):
        circuit.r(1.0 + 0.3 * qubit, 0.7 * qubit + 0.2, qubit)
    circuit.barrier()
    return circuit


def miss(steps, unitary, **errors):
    """How far the simulator's state is from that of ``unitary``; steps are (gate, qubits)."""
    circuit = prepared()
    for gate, qubits in steps:
        circuit.append(gate, qubits)
    target = line(*{g.name: g for g, qubits in steps if len(qubits) == 2}.values())
    ours = MiscalibratedBackend(target, decoherence=False, **errors).density_matrix(circuit)
    return np.abs(ours.data - DensityMatrix(unitary @ Statevector(prepared()).data).data).max()


def drifting(steps, unitary):
    return miss(steps, unitary, detuning_hz=DETUNING_HZ, zz_hz=ZZ_HZ)


def bound(name, *values):
    return type(STANDARD[name])(*values) if values else STANDARD[name]


@pytest.mark.parametrize(
    ("gate", "generator"),
    [
        (bound("cz"), pi * on(q1=ONE, q2=ONE)),
        (bound("rzz", 0.7), 0.35 * on(q1=Z, q2=Z)),
        (bound("rxx", -1.3), -0.65 * on(q1=X, q2=X)),
        (bound("rxx", 7.0), 3.5 * on(q1=X, q2=X)),
        (bound("rzx", 1.1), 0.55 * on(q1=Z, q2=X)),
        (bound("crx", 2.0), on(q1=ONE, q2=X)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_detuning_and_other_neighbours_go_on_during_a_gate(gate, generator):
    assert drifting([(gate, [1, 2])], expm(-1j * (generator + drift((1, 2))))) < 1e-4
    assert drifting([(gate, [1, 2])], expm(-1j * (generator + drift()))) > 3e-3


def echoed(*gates):
    """Cross resonance with an echo on each control, and a strong drive on each target."""
    drive = sum(
        on(**{f"q{t}": X}) * 2000 * pi + on(**{f"q{c}": Z, f"q{t}": X}) * pi / 8 for c, t in gates
    )
    errors = drift(*(tuple(sorted(gate)) for gate in gates)) / 2
    flips = on(**{f"q{control}": X for control, _ in gates})
    return expm(-1j * (errors - drive)) @ flips @ expm(-1j * (errors + drive))


@pytest.mark.parametrize("gates", [[(1, 2)], [(2, 1)], [(1, 0), (2, 3)], [(0, 1), (2, 3)]])
def test_an_ecr_echoes_its_control_and_averages_its_target(gates):
    # In the third case, the ZZ of two controls that flip in step survives.
    assert drifting([(bound("ecr"), gate) for gate in gates], echoed(*gates)) < 2e-5


def test_a_spectator_that_flips_with_the_control_brings_their_zz_back():
    half = type(STANDARD["delay"])(200)
    steps = [(bound("ecr"), [1, 2]), (half, [0]), (bound("r", pi, 0), [0]), (half, [0])]
    drive = on(q2=X) * 2000 * pi + on(q1=Z, q2=X) * pi / 8
    before, after = (expm(-1j * (drift((1, 2)) / 2 + sign * drive)) for sign in (1, -1))
    assert drifting(steps, after @ on(q0=X, q1=X) @ before) < 2e-5


@pytest.mark.parametrize(
    ("gate", "qubits", "first", "second"),
    [
        (bound("cz"), [1, 2], Z, Z),
        (bound("cz"), [2, 1], Z, Z),
        (bound("ecr"), [1, 2], Z, X),
        (bound("cx"), [2, 1], X, Z),
        (bound("rxx", 0.4), [2, 1], X, X),
    ],
)
def test_error_angles_follow_the_key_and_the_gates_axes(gate, qubits, first, second):
    axes = on(q1=first), on(q2=second), on(q1=first, q2=second)
    error = expm(-0.5j * np.tensordot(ANGLES, axes, 1))
    unitary = error @ Operator(np.eye(16)).compose(Operator(gate), qubits).data
    reverse = (ANGLES[1], ANGLES[0], ANGLES[2])
    for errors in ({(1, 2): ANGLES}, {(2, 1): reverse}):
        assert miss([(gate, qubits)], unitary, two_qubit_errors=errors) < 1e-10


def test_only_gate_amplitude_scales_an_entangling_angle():
    steps = [(RXXGate(1.2), [1, 2])]
    scaled = expm(-0.6j * 1.02 * 0.95 * on(q1=X, q2=X))
    assert miss(steps, scaled, gate_amplitude={"rxx": {1: 0.02, 2: -0.05}}) < 1e-10
    exact = expm(-0.6j * on(q1=X, q2=X))
    assert miss(steps, exact, amplitude=0.1, gate_amplitude={"r": 0}) < 1e-10


@pytest.mark.parametrize(("name", "phases"), [("MSGate", (0.1, 0.35)), ("ZZGate", ())])
def test_ionq_gates_err_about_their_own_axis(name, phases):
    make = getattr(pytest.importorskip("qiskit_ionq.ionq_gates"), name)
    gate, wider = make(*phases, 0.2), make(*phases, 0.2 * 1.1**2 + 0.05 / (2 * pi))
    errors = {"gate_amplitude": {gate.name: 0.1}, "two_qubit_errors": {(1, 2): (0, 0, 0.05)}}
    unitary = Operator(np.eye(16)).compose(Operator(wider), [2, 1]).data
    assert miss([(gate, [2, 1])], unitary, **errors) < 1e-10


def test_a_gate_in_a_branch_has_its_errors():
    circuit = QuantumCircuit(2, 1)
    with circuit.if_test((0, 0)):
        circuit.rxx(0.0, 0, 1)
    target = line(RXXGate(Parameter("a")))
    device = MiscalibratedBackend(target, two_qubit_errors={(1, 0): (pi, 0, 0)}, decoherence=False)
    assert device.density_matrix(circuit).probabilities() == pytest.approx([0, 0, 1, 0])


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        (0.1, "two_qubit_errors must be a mapping from pairs of qubits to three angles, got 0.1"),
        ({0: ANGLES}, "must be a pair of qubits, got 0"),
        ({(0, 2): ANGLES}, r"two coupled qubits, got \(0, 2\)"),
        ({(4, 5): ANGLES}, "each qubit in two_qubit_errors"),
        ({(0, 1): 0.1}, "three angles in radians"),
        ({(0, 1): (0.1, 0.2)}, "three angles in radians"),
        ({(0, 1): (0, np.nan, 0)}, "each angle in two_qubit_errors"),
        ({(0, 1): ANGLES, (1, 0): ANGLES}, "one set of angles"),
    ],
)
def test_bad_error_angles(errors, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MiscalibratedBackend("transmon", two_qubit_errors=errors)
