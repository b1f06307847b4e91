"""What a Target says about one qubit: its pulses, how long they take, and what they cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_composite.checks import Floats
from qiskit_composite.physics.model import PulseModel
from transpiler_passes.qiskit_compat import control_flow_operations

_STANDARD = get_standard_gate_name_mapping()
_ANY_ANGLE = (1e-3, 1.0, pi)
_MARGIN = 1e-9


@dataclass(frozen=True)
class Natives:
    """The gates that pulses are written with."""

    pi_gate: str | None = None
    half_gate: str | None = None
    free_gate: str | None = None
    """The gate for all other angles."""
    has_rz: bool = False
    phases_in_rz: bool = False
    """Whether pulses are written at phase 0, between ``rz`` gates."""
    lowest_phase: float = 0.0
    lowest_rz: float = -pi
    """Phases and ``rz`` angles are written in the turn that starts at these values."""

    @property
    def names(self) -> set[str]:
        """The gates that play pulses."""
        return set(filter(None, (self.pi_gate, self.half_gate, self.free_gate)))

    def gate_for(self, angle: float) -> str | None:
        """The name of the gate that plays ``angle``."""
        return {pi: self.pi_gate, pi / 2: self.half_gate}.get(angle) or self.free_gate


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


def as_target(backend: Any, name: str = "backend") -> Target | None:
    """The Target of a backend; a Target or ``None`` as it is."""
    if backend is None or isinstance(backend, Target):
        return backend
    if isinstance(backend, BackendV2):
        return backend.target
    raise TypeError(f"{name} must be a BackendV2, a Target or None, got {backend!r:.80}")


def target_from_basis(names: Iterable[str]) -> Target:
    """A Target of any size with the standard gates among ``names``, and control flow."""
    target = Target(num_qubits=None)
    for name in sorted({*names, "measure", "reset", "delay"} & set(_STANDARD)):
        target.add_instruction(_STANDARD[name])
    for name, operation in control_flow_operations().items():
        target.add_instruction(operation, name=name)
    return target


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
        return QubitHardware(natives, model, gates=_STANDARD)

    natives = _natives(target, qubit, protect, fractional)
    if not (natives.pi_gate or natives.half_gate):
        return QubitHardware(natives, None)
    half, whole = (
        gate_properties(target, g, (qubit,)) for g in (natives.half_gate, natives.pi_gate)
    )
    half_time, pi_time = (getattr(p, "duration", None) or None for p in (half, whole))
    if natives.pi_gate is None and half_time:
        pi_time = 2 * half_time
    ratio = min(half_time / pi_time, 1.0) if half_time and pi_time else 0.5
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
        pi_time or (half_time and 2 * half_time),
        getattr(properties, "t1", None),
        getattr(properties, "t2", None),
        (getattr(half, "error", None), getattr(whole, "error", None)),
        {n: _STANDARD.get(n) or target.operation_from_name(n) for n in natives.names},
    )


def gate_properties(target: Target, name: str | None, qubits: tuple[int, ...]) -> Any:
    """The Target's ``InstructionProperties`` for a gate, or ``None``."""
    if name is None or name not in target:
        return None
    entries = target[name]
    return entries.get(qubits) or entries.get(None)


def _natives(target: Target, qubit: int, protect: bool, fractional: bool) -> Natives:
    def has(name: str, *cases: Sequence[float]) -> bool:
        if name not in target:
            return False
        qargs = (qubit,) if target.num_qubits else None
        if not cases:
            return target.instruction_supported(name, qargs)
        return all(target.instruction_supported(name, qargs, parameters=[*c]) for c in cases)

    def lowest(name: str, *before: float, prefer: float) -> float | None:
        """Where a whole turn of the gate's last parameter starts, within its angle bounds."""
        for low in (prefer, -pi - prefer):
            if has(name, (*before, low + _MARGIN), (*before, low + 2 * pi - _MARGIN)):
                return low
        return None

    lowest_rz, lowest_phase = lowest("rz", prefer=-pi), lowest("r", pi / 2, prefer=0.0)
    has_rz = lowest_rz is not None
    r: list[str | None] = [None] * 3
    if lowest_phase is not None:
        r = [
            "r" if has("r", *((a, 0) for a in group)) else None
            for group in ([pi], [pi / 2], _ANY_ANGLE)
        ]
    bounds = {
        "lowest_phase": lowest_phase or 0.0,
        "lowest_rz": -pi if lowest_rz is None else lowest_rz,
    }

    if has_rz and (protect or has("sx") or not r[1]):
        rx = [
            "rx" if has("rx", *((a,) for a in group)) else None
            for group in ([pi], [pi / 2], _ANY_ANGLE)
        ]
        if has("sx") and not fractional:
            rx = [None] * 3
        fixed = ["x" if has("x") else None, "sx" if has("sx") else None, None]
        whole, half, free = (a or b or c for a, b, c in zip(fixed, r, rx, strict=True))
        if whole or half:
            return Natives(whole, half, free, True, True, **bounds)
    if r[1]:
        return Natives(r[0], r[1], r[2], has_rz, False, **bounds)
    if has("gpi") or has("gpi2"):
        whole, half = (name if has(name) else None for name in ("gpi", "gpi2"))
        return Natives(whole, half, None, has_rz, False, **bounds)
    for name in ("u", "u3"):
        if has(name):
            return Natives(name, name, name, has_rz, False, **bounds)
    return Natives()
