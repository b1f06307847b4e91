"""Circuits, as the simulator plays them and as the pass aims them, against qiskit-dynamics."""

from __future__ import annotations

from collections.abc import Iterator
from math import pi

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.circuit.library import RZGate, SXGate, XGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target

from qiskit_composite.physics import su2
from qiskit_composite.physics.errors import ErrorRange
from qiskit_composite.physics.model import SQUARE
from qiskit_composite.simulation.control_errors import Miscalibration, TrueErrors
from qiskit_composite.simulation.device import Device
from qiskit_composite.simulation.engines import closed_form
from qiskit_composite.simulation.player import play
from qiskit_composite.simulation.profiles import PROFILES, device_profile
from qiskit_composite.simulation.writer import write_program
from qiskit_composite.utils.arrays import Complexes
from qiskit_composite.validation.comparisons import Check, Comparison
from transpiler_passes.hardware.gates import read_gates
from transpiler_passes.presets import compensate

_PULSE_SECONDS = PROFILES["transmon"].gates["x"][0]
_ERRORS = [[0.03, -0.02], [-0.01, 0.015]]
"""[ε, δ] of each qubit."""
_ZZ_HZ = 100e3
_LANES = [
    [[pi / 2, 0.3, pi], [0, 0, 0.4 * pi], [pi, 1.1, pi], [0, 0, 20 * pi], [pi, -2.0, pi]],
    [
        [pi, 0.8, pi],
        [0, 0, 0.9 * pi],
        [pi, 0.0, pi],
        [0, 0, 10 * pi],
        [pi / 2, 2.5, pi],
        [0, 0, 9.5 * pi],
    ],
]
"""Each qubit's [angle, phase, duration in 1/Ω]. Pulses meet the other's wholly, partly and not."""
_TILTS = (0.3, pi / 2, 2.0, pi - 0.01, pi)
"""Those near π are beyond the reach of two short pulses."""


def comparisons() -> list[Comparison]:
    """The checks that do not depend on a sequence."""
    return [coupled_pair(), aimed_gates()]


def coupled_pair() -> Comparison:
    """Two qubits with ZZ, where the simulator slices pulses and the solver does not."""
    zz = 2 * _ZZ_HZ * _PULSE_SECONDS  # 2π ζ in units of Ω = π / (the pulse's duration).

    def judge(unitary: Complexes) -> Iterator[Check]:
        device = Device(device_profile("transmon", 2), SQUARE, {(0, 1): _ZZ_HZ})
        amplitude, detuning = np.transpose(_ERRORS)
        errors = Miscalibration.steady(TrueErrors(amplitude, detuning))
        (played,) = play(write_program(_circuit(), device), [errors], SQUARE.weights, closed_form)
        gap = float(np.abs(Operator(played).data - unitary).max())
        # Slicing is good to 0.2% of the phase, zz π/4, that ZZ adds during each pulse.
        allowed = 2e-3 * zz * pi / 4 * sum(bool(angle) for lane in _LANES for angle, *_ in lane)
        detail = f"ζ = {_ZZ_HZ / 1e3:g} kHz, in waits and during pulses"
        yield Check("ZZ", "two qubits", gap, allowed, detail)

    return [{"kind": "coupled_pair", "pulses": _LANES, "errors": _ERRORS, "zz": zz}], judge


def _circuit() -> QuantumCircuit:
    circuit = QuantumCircuit(2)
    for qubit, lane in enumerate(_LANES):
        for angle, phase, duration in lane:
            if not angle:
                circuit.delay(duration / pi * _PULSE_SECONDS, qubit, "s")
                continue
            circuit.rz(-phase, qubit)
            (circuit.x if angle == pi else circuit.sx)(qubit)
            circuit.rz(phase, qubit)
            circuit.global_phase -= angle / 2  # Those gates are not in SU(2).
    return circuit


def aimed_gates() -> Comparison:
    """With errors known exactly and pulses that cost nothing, an aimed gate is exact."""
    amplitude, detuning = error = [-0.04, 0.02]
    known = ErrorRange(amplitude_offset=amplitude, detuning_offset=detuning, idle_detuning=False)
    gates = [su2.then(su2.pulse(tilt, 0.7), su2.z_rotation(-1.2)) for tilt in _TILTS]
    jobs, frames = [], []
    for gate in gates:
        circuit = QuantumCircuit(1)
        circuit.unitary(su2.matrix(gate), 0)
        aimed = compensate(circuit, _noiseless_qubit(), errors=known, aim=True)
        pulses, frame = _physical_pulses(aimed)
        jobs.append({"kind": "unitaries", "pulses": pulses, "errors": [error]})
        frames.append(su2.z_rotation(frame))

    def judge(*results: Complexes) -> Iterator[Check]:
        played = [su2.then(tuple(u[0, :, 0]), z) for u, z in zip(results, frames, strict=True)]
        worst = max(float(su2.infidelity(*pair)) for pair in zip(gates, played, strict=True))
        detail = f"gap is the worst infidelity, at ε = {amplitude:g} and δ = {detuning:g}"
        yield Check("aimed", f"{len(gates)} gates", worst, 1e-12, detail)

    return jobs, judge


def _noiseless_qubit() -> Target:
    target = Target(num_qubits=1)
    target.add_instruction(RZGate(Parameter("z")), {(0,): InstructionProperties(0.0)})
    for gate in (SXGate(), XGate()):
        target.add_instruction(gate, {(0,): InstructionProperties(_PULSE_SECONDS)})
    return target


def _physical_pulses(circuit: QuantumCircuit) -> tuple[list[list[float]], float]:
    """[angle, phase, duration] of each pulse, with all ``rz`` moved to the end; and their sum."""
    gates = read_gates(circuit.data)
    phases = gates.phase - (np.cumsum(gates.z) - gates.z)
    pulses = zip(gates.angle.tolist(), phases.tolist(), strict=True)
    return [[angle, phase, pi] for angle, phase in pulses if angle], float(gates.z.sum())
