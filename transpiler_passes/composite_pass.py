"""The transpiler pass."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from numpy.typing import ArrayLike
from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target, TransformationPass, TranspilerError

from transpiler_passes import qiskit_compat
from transpiler_passes.hardware.couplings import PerPair
from transpiler_passes.options import ErrorsOption, SequenceOption, resolve_options
from transpiler_passes.pipeline import ALREADY_SCHEDULED, collector_paused, run_pipeline
from transpiler_passes.report import CompensationWarning, Report


class CompositePulsePass(TransformationPass):
    """Rewrite one-qubit gates so that miscalibrated pulses do less harm.

    With no options every gate becomes a composite sequence. With ``errors`` the pass balances, and
    adds pulses only where they pay. The operator stays the same unless ``aim`` is set.

    Run it after optimisation, which would fold the sequences back, and before scheduling. Any
    pulse that it was meant to compensate but could not raises a :class:`CompensationWarning`.

    Args:
        sequence: ``"auto"`` to let the rules choose; a catalogue name; one or more
            :class:`PulseSequence`, each used for gates of its angle; or a function from θ in
            [0, π] to a sequence.
        target: The hardware, for native gates, durations and costs.
        errors: An :class:`ErrorRange`, one for each qubit (a mapping or a list), the result of
            :func:`calibrate`, or ``"typical"`` for the sizes that have been measured on such
            devices. With it ``"auto"`` compensates only where that pays.
        gates: Replace only gates of these names.
        qubits: Replace only on these qubits of the outermost circuit (physical, after layout).
        fuse: With ``"auto"``, turn each run of one-qubit gates into a single sequence.
        protect: Fence the pulses with barriers so that a later ``transpile`` keeps them.
        fractional: Whether ``rx`` may be written on a target that also has ``sx``. By default it
            may if the circuit already uses it.
        envelope: ``"square"``, ``"gaussian"`` or samples; see :class:`PulseModel`.
        split_pi: Play each π pulse as two π/2 pulses.
        max_duration: The longest that one sequence may take, in seconds.
        balance: Choose among equivalent pulses so that errors cancel across gates, which adds no
            pulse. By default it is on when ``"auto"`` has ``errors``. ``True`` with no ``errors``
            balances and does nothing else.
        aim: Change phases so that pulses with the measured errors make the intended gates. The
            result is right on that device, and slightly wrong on any other, ideal ones included.
        zz_hz: The static ZZ between coupled qubits: a number, a mapping by pair, or
            ``"published"``. By default it is what the backend publishes, if anything.

    Attributes:
        report: The :class:`Report` on the last circuit run in this process. It is also in the
            property set, as ``"composite_report"``.
    """

    def __init__(
        self,
        sequence: SequenceOption = "auto",
        *,
        target: Target | BackendV2 | None = None,
        errors: ErrorsOption = None,
        gates: Iterable[str] | None = None,
        qubits: Iterable[int] | None = None,
        fuse: bool = True,
        protect: bool = True,
        fractional: bool | None = None,
        envelope: str | ArrayLike = "square",
        split_pi: bool = False,
        max_duration: float | None = None,
        balance: bool | None = None,
        aim: bool = False,
        zz_hz: PerPair | None = None,
    ) -> None:
        super().__init__()
        self.options = resolve_options(
            sequence=sequence,
            target=target,
            errors=errors,
            gates=gates,
            qubits=qubits,
            fuse=fuse,
            protect=protect,
            fractional=fractional,
            envelope=envelope,
            split_pi=split_pi,
            max_duration=max_duration,
            balance=balance,
            aim=aim,
            zz_hz=zz_hz,
            decoupling=None,
        )
        self.report: Report | None = None

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Return a compensated copy of ``dag``."""
        if self.property_set["node_start_time"]:
            raise TranspilerError(ALREADY_SCHEDULED)
        with collector_paused():
            circuit, report = run_pipeline(qiskit_compat.to_circuit(dag), self.options)
            result = qiskit_compat.to_dag(circuit)
        self.report = self.property_set["composite_report"] = report
        warn_about(report)
        return result


def warn_about(report: Report) -> None:
    """Raise the report's warnings."""
    for text in report.warnings:
        warnings.warn(text, CompensationWarning, stacklevel=3)
