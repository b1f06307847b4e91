"""The simulator's two-qubit gates and frequency jumps, against qiskit-dynamics.

The solver gets Hamiltonians alone. In particular it plays an ``ecr`` as hardware does, with an echo
pulse and a strong drive on the target, and knows nothing of the rules that the simulator follows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import pi

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate, RXXGate, UnitaryGate
from qiskit.quantum_info import Operator, SuperOp
from qiskit.transpiler import InstructionProperties

from qiskit_composite.physics.model import SQUARE
from qiskit_composite.simulation.control_errors import Miscalibration, TrueErrors
from qiskit_composite.simulation.device import Device
from qiskit_composite.simulation.draws import draws_for_mean
from qiskit_composite.simulation.engines import closed_form
from qiskit_composite.simulation.player import play
from qiskit_composite.simulation.profiles import PROFILES, device_profile
from qiskit_composite.simulation.writer import write_program
from qiskit_composite.utils.arrays import Complexes, Floats
from qiskit_composite.validation.comparisons import Check, Comparison

Terms = dict[str, float]
"""A Hamiltonian times its duration, by Pauli label. Qubit 0 is the right-hand letter."""

_PULSE_SECONDS = PROFILES["transmon"].gates["x"][0]
_GATE_SECONDS = PROFILES["transmon"].gates["cz"][0]
_WAIT_SECONDS = 5e-6
_DETUNING_HZ = np.array([90e3, -60e3, 40e3, -110e3])
_PARITY_HZ = np.array([30e3, 0.0, 11e3, 0.0])
_ZZ_HZ = {(0, 1): -70e3, (1, 2): 120e3, (2, 3): -50e3}
"""Gates are on qubits 1 and 2, so each of those has a spectator."""
_ANGLES = (0.03, -0.05, 0.04)
_AMPLITUDE = np.array([0.0, 0.02, -0.05, 0.0])
_RXX_ANGLE = 1.2
_ROTARY = 2 * pi * 500
"""The turn of an ecr's target in each half. Its Z terms fall as one over this."""


def comparisons() -> list[Comparison]:
    """One check for each kind of gate, and one for the jumps."""
    cz = {"IIZI": -pi / 4, "IZII": -pi / 4, "IZZI": pi / 4}
    rxx = {"IXXI": _RXX_ANGLE / 2 * (1 + _AMPLITUDE[1]) * (1 + _AMPLITUDE[2])}
    halves = [
        _with_drift({"IXZI": sign * pi / 8, "IXII": sign * _ROTARY / 2}, 0.5) for sign in (1, -1)
    ]
    ecr = [halves[0], {"IIXI": pi / 2}, halves[1]]
    return [
        _gate(CZGate(), [_with_drift(cz, 1)], ("IIZI", "IZII", "IZZI"), 1e-8),
        _gate(ECRGate(), ecr, ("IIZI", "IXII", "IXZI"), 2e-5),
        _gate(RXXGate(_RXX_ANGLE), [_with_drift(rxx, 1)], ("IIXI", "IXII", "IXXI"), 2e-5),
        _jumps(),
    ]


def _gate(gate: Gate, played: list[Terms], axes: tuple[str, ...], allowed: float) -> Comparison:
    def judge(unitary: Complexes) -> Iterator[Check]:
        circuit = QuantumCircuit(4)
        circuit.append(gate, [1, 2])
        (ours,) = _simulated(circuit, _errors())
        overlap = np.vdot(ours, unitary)  # The Hamiltonians leave out the global phase.
        gap = float(np.abs(ours * overlap / abs(overlap) - unitary).max())
        detail = "with detuning, two spectators' ZZ and three error angles"
        yield Check("two-qubit gate", gate.name, gap, allowed, detail)

    after = {axis: angle / 2 for axis, angle in zip(axes, _ANGLES, strict=True)}
    return [{"kind": "stretches", "hamiltonians": [*played, after]}], judge


def _jumps() -> Comparison:
    """A wait, averaged over the simulator's draws and over every pattern of signs."""

    def judge(*unitaries: Complexes) -> Iterator[Check]:
        circuit = QuantumCircuit(4)
        circuit.delay(_WAIT_SECONDS, range(4), "s")
        ours = _simulated(circuit, replace(_errors(), parity=_as_fraction(_PARITY_HZ)))
        means = [np.mean([SuperOp(Operator(u)).data for u in us], 0) for us in (ours, unitaries)]
        gap = float(np.abs(means[0] - means[1]).max())
        yield Check("parity", "four qubits", gap, 1e-8, "the mean channel of a wait, with ZZ")

    jumps = [_PARITY_HZ * [a, 0, b, 0] for a, b in product((1, -1), repeat=2)]
    waits = [_drift(_DETUNING_HZ + jump, _ZZ_HZ, _WAIT_SECONDS) for jump in jumps]
    return [{"kind": "stretches", "hamiltonians": [wait]} for wait in waits], judge


def _with_drift(drive: Terms, share: float) -> Terms:
    """A gate's drive with all that goes on meanwhile, for this share of its duration."""
    others = {pair: hertz for pair, hertz in _ZZ_HZ.items() if pair != (1, 2)}
    drift = _drift(_DETUNING_HZ, others, share * _GATE_SECONDS)
    return {label: drive.get(label, 0.0) + drift.get(label, 0.0) for label in drive | drift}


def _drift(detuning_hz: Floats, zz_hz: dict[tuple[int, int], float], seconds: float) -> Terms:
    """2π (Σ f Z/2 + Σ ζ |11⟩⟨11|) t, where |11⟩⟨11| = (1 − Z₁)(1 − Z₂)/4."""
    terms = [((qubit,), hertz / 2) for qubit, hertz in enumerate(detuning_hz.tolist())]
    mixed = [
        (qubits, (-1) ** len(qubits) * hertz / 4)
        for (a, b), hertz in zz_hz.items()
        for qubits in ((a,), (b,), (a, b))
    ]
    total: Terms = defaultdict(float)
    for qubits, hertz in [*terms, *mixed]:
        total["".join("IZ"[q in qubits] for q in (3, 2, 1, 0))] += 2 * pi * hertz * seconds
    return dict(total)


def _as_fraction(hertz: Floats) -> Floats:
    return 2 * hertz * _PULSE_SECONDS


def _errors() -> Miscalibration:
    truth = TrueErrors(_AMPLITUDE, _as_fraction(_DETUNING_HZ), {(1, 2): _ANGLES}, ("rxx",))
    return Miscalibration.steady(truth)


def _simulated(circuit: QuantumCircuit, errors: Miscalibration) -> list[Complexes]:
    """The circuit's unitary in each of the simulator's draws."""
    target = device_profile("transmon", 4)
    for gate in (ECRGate(), RXXGate(_RXX_ANGLE)):
        target.add_instruction(gate, {(1, 2): InstructionProperties(_GATE_SECONDS)})
    # The simulator skips qubits that it knows to be in |0⟩. This gate, of no duration, hides that.
    wake = UnitaryGate(np.eye(2))
    target.add_instruction(wake)
    woken = QuantumCircuit(4)
    for qubit in range(4):
        woken.append(wake, [qubit])
    woken.barrier()
    program = write_program(woken.compose(circuit), Device(target, SQUARE, _ZZ_HZ))
    draws = draws_for_mean(program, errors, np.random.default_rng(0))
    return [Operator(c).data for c in play(program, draws, SQUARE.weights, closed_form)]
