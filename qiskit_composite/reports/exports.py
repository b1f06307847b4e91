"""Sequences as JSON, as sampled waveforms and as OpenQASM 3."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from qiskit_composite.checks import Floats, positive_real
from qiskit_composite.documents import document, parse_json, reading, save_json
from qiskit_composite.files import PathLike, decode, read_bytes
from qiskit_composite.physics.model import PulseModel, checked_model
from qiskit_composite.physics.pulses import PulseSequence, checked_sequence
from qiskit_composite.reports import open_controls
from qiskit_composite.tables import printable
from transpiler_passes.report import CompensationWarning

FORMAT_VERSION = 1
MAX_SAMPLES = 10_000_000


def sequence_to_dict(sequence: PulseSequence) -> dict[str, Any]:
    """The content of the file that :func:`save_sequence` writes."""
    pulses = [{"angle": p.angle, "phase": p.phase} for p in checked_sequence(sequence)]
    content = {"name": sequence.name, "pulses": pulses, "z_after": sequence.z_after}
    return document("sequence", FORMAT_VERSION, content)


def save_sequence(sequence: PulseSequence, path: PathLike) -> None:
    """Write versioned JSON, with angles in radians at full precision."""
    save_json(path, sequence_to_dict(sequence))


def load_sequence(path: PathLike) -> PulseSequence:
    """Read our JSON, or Open Controls' CSV or JSON; they are told apart by content."""
    text = decode(read_bytes(path), path)
    if not text.lstrip().startswith(("{", "[")):
        return open_controls.from_csv(text, path)
    data = parse_json(text, path)
    if "format" not in data and "pulses" not in data:
        return open_controls.from_json(data, path)
    with reading(data, path, "sequence", FORMAT_VERSION):
        pulses = [(pulse["angle"], pulse["phase"]) for pulse in data["pulses"]]
        return PulseSequence(pulses, data["z_after"], data["name"])


@dataclass(frozen=True, eq=False)
class Waveform:
    """A drive held constant over each sample. ``i`` and ``q`` are Rabi rates, in rad/s."""

    i: Floats
    q: Floats
    sample_rate: float
    z_after: float
    """Subtract this from the phase of every later pulse on the qubit."""

    @property
    def times(self) -> Floats:
        """When each sample starts, in seconds."""
        return np.arange(len(self.i)) / self.sample_rate


def sample_waveform(
    sequence: PulseSequence,
    pi_duration: float,
    sample_rate: float,
    *,
    model: PulseModel | None = None,
) -> Waveform:
    """I and Q samples, given the π pulse's length in seconds and the rate in hertz.

    Each pulse takes a whole number of samples and is scaled to keep its angle exact. That changes
    its duration, on which detuning compensation depends, so a change above 2% is warned about.
    """
    model = checked_model(model)
    pulses = [p for p in model.played(checked_sequence(sequence)) if p.angle]
    per_pi = positive_real("pi_duration", pi_duration) * positive_real("sample_rate", sample_rate)
    exact = model.duration([p.angle for p in pulses]) / pi * per_pi
    if per_pi < 1 or exact.sum() > MAX_SAMPLES:
        raise ValueError(
            f"pi_duration × sample_rate must give a π pulse at least 1 sample and the sequence at "
            f"most {MAX_SAMPLES:,}; got {pi_duration!r} s × {sample_rate!r} Hz"
        )
    counts = np.maximum(np.rint(exact), 1).astype(int)
    if (change := np.abs(counts / exact - 1).max(initial=0)) > 0.02:
        message = (
            f"whole samples change a pulse's duration by {change:.0%}, which weakens detuning "
            "compensation"
        )
        warnings.warn(message, CompensationWarning, stacklevel=2)
    turned = np.concatenate([[0], np.cumsum(model.weights)])
    parts = [np.zeros(0, dtype=complex)]
    for pulse, count in zip(pulses, counts, strict=True):
        shares = np.diff(
            np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(turned)), turned)
        )
        parts.append(shares * pulse.angle * sample_rate * np.exp(1j * pulse.phase))
    drive = np.concatenate(parts)
    return Waveform(drive.real, drive.imag, float(sample_rate), sequence.z_after)


def sequence_to_qasm3(sequence: PulseSequence) -> str:
    """The sequence on one qubit, in the protected form, up to a global phase."""
    # Here, so that reading and writing the other formats does not wait for Qiskit to load.
    from qiskit.circuit import QuantumCircuit

    from qiskit_composite.circuit_files import to_qasm
    from transpiler_passes.hardware import read_hardware
    from transpiler_passes.writer import native_pulses

    circuit = QuantumCircuit(1)
    pulses = [(p.angle, p.phase) for p in checked_sequence(sequence)]
    for instruction in native_pulses(pulses, circuit.qubits[0], read_hardware(None, 0)):
        circuit.append(instruction)
    if sequence.z_after:
        circuit.rz(sequence.z_after, 0)
    version, rest = to_qasm(circuit).split("\n", 1)
    return f"{version}\n// sequence: {printable(sequence.name)}\n{rest}"
