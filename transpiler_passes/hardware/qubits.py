"""What a Target says about one qubit: its pulses, how long they take, and what they cost."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import pi

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from qiskit_composite.physics.model import PulseModel
from qiskit_composite.utils.arrays import Floats
from transpiler_passes.hardware.natives import Natives, read_natives
from transpiler_passes.hardware.providers import provider_of
from transpiler_passes.hardware.targets import STANDARD_GATES, gate_properties


@dataclass(frozen=True)
class QubitHardware:
    """One qubit. Whatever the Target does not give is ``None``."""

    natives: Natives
    model: PulseModel | None
    """``None`` if the qubit has no gate that plays a pulse."""
    pi_duration: float | None = None
    """In seconds."""
    t1: float | None = None
    t2: float | None = None
    gate_errors: tuple[float | None, float | None] = (None, None)
    """The Target's average gate errors of the π/2 pulse and the π pulse."""
    gates: dict[str, Gate] = field(default_factory=dict, compare=False)
    untimed_gate: str = "one-qubit gates"
    """The name of a gate that plays pulses and has no duration, or ""."""

    @property
    def decay(self) -> float:
        """The infidelity that T1 and T2 add in a time of 1/Ω."""
        relaxation = 1 / self.t1 if self.t1 else 0.0
        dephasing = max(1 / self.t2 if self.t2 else 0.0, relaxation / 2)
        return (relaxation / 4 + dephasing / 2) * (self.pi_duration or 0.0) / pi

    def pulse_cost(self, angles: Floats) -> Floats:
        """The infidelity that each pulse adds even when perfectly calibrated."""
        half, whole = self.gate_errors
        # A gate error already holds the decay during the gate, so the two are not added.
        reported = 1.5 * np.interp(angles, [pi / 2, pi], [half or whole or 0, whole or half or 0])
        decay = self.decay * self.model.duration(angles) if self.model else 0.0
        return np.where(angles > 0, np.maximum(reported, decay), 0.0)


def read_hardware(
    target: Target | None,
    qubit: int,
    *,
    protect: bool = True,
    fractional: bool = False,
    envelope: str | ArrayLike = "square",
    split_pi: bool = False,
) -> QubitHardware:
    """Read ``qubit`` from ``target``. ``fractional`` allows ``rx`` where ``sx`` exists too."""
    if target is None:
        # A later transpile at level 0 keeps x and sx, but rebuilds r(π/2, 0) from two pulses.
        natives = Natives("x", "sx", "rx", True, True) if protect else Natives("r", "r", "r", True)
        model = PulseModel(envelope=envelope, split_pi=split_pi)
        return QubitHardware(natives, model, gates=STANDARD_GATES)

    natives = read_natives(target, qubit, protect, fractional)
    if not (natives.pi_gate or natives.half_gate):
        return QubitHardware(natives, None)
    half, whole = (
        gate_properties(target, g, (qubit,)) for g in (natives.half_gate, natives.pi_gate)
    )
    half_time, pi_time = (getattr(p, "duration", None) or None for p in (half, whole))
    ratio = provider_of(target).half_pulse_length(target) if natives.pi_gate else 0.5
    if half_time and pi_time:
        ratio = half_time / pi_time
    if not _free_gate_keeps_time(target, natives, qubit, ratio, pi_time):
        natives = replace(natives, free_gate=None)
    fixed = [a for a, gate in ((pi, natives.pi_gate), (pi / 2, natives.half_gate)) if gate]
    model = PulseModel(
        None if natives.free_gate else fixed,
        round(ratio, 12),
        envelope,
        split_pi and natives.half_gate is not None,
    )
    properties = (target.qubit_properties or [None] * (qubit + 1))[qubit]
    return QubitHardware(
        natives,
        model,
        pi_time or (half_time and half_time / ratio),
        getattr(properties, "t1", None),
        getattr(properties, "t2", None),
        (getattr(half, "error", None), getattr(whole, "error", None)),
        {n: STANDARD_GATES.get(n) or target.operation_from_name(n) for n in natives.names},
        _untimed(natives, half_time, pi_time),
    )


def _untimed(natives: Natives, half_time: float | None, pi_time: float | None) -> str:
    gates = (natives.half_gate, half_time), (natives.pi_gate, pi_time)
    return next((name for name, seconds in gates if name and not seconds), "")


def _free_gate_keeps_time(
    target: Target, natives: Natives, qubit: int, ratio: float, pi_time: float | None
) -> bool:
    """Whether the pulse model can describe the gate of any angle, beside the two fixed ones.

    A Target gives that gate one duration, which fits only a model of equally long pulses.
    """
    stated = getattr(gate_properties(target, natives.free_gate, (qubit,)), "duration", None)
    if not stated or not pi_time:
        return ratio <= 1
    return round(ratio, 12) == 1 and round(stated / pi_time, 12) == 1
