"""The ways into the pass: the plugin, the preset pass manager and ``compensate``.

Each runs :func:`stages_before` or Qiskit's own stages, then the provider's stage, then the pass.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, overload

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, PassManagerConfig, StagedPassManager, Target
from qiskit.transpiler.passes import TimeUnitConversion
from qiskit.transpiler.preset_passmanagers import generate_preset_pass_manager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit.utils import parallel_map

from qiskit_composite.utils.checks import one_of, whole_number
from transpiler_passes import qiskit_compat
from transpiler_passes.composite_pass import CompositePulsePass, warn_about
from transpiler_passes.hardware.targets import (
    as_target,
    foreign_instructions,
    out_of_bounds,
    target_from_basis,
)
from transpiler_passes.model.correlations import Correlator, correlate
from transpiler_passes.options import Decoupling, PassOptions, resolve_options
from transpiler_passes.pipeline import Compensated, run_pipeline
from transpiler_passes.preparation.copies import independent_copy
from transpiler_passes.preparation.stages import keeping_gates_apart, provider_stage, stages_before
from transpiler_passes.preparation.start_times import RecordStartTimes, record_start_times
from transpiler_passes.report import Report

BALANCED_PLUGIN = "composite_balanced"
_PASS_OPTIONS = frozenset(inspect.signature(CompositePulsePass.__init__).parameters) - {"target"}


def plugin_stage(
    config: PassManagerConfig, optimization_level: int | None, **options: Any
) -> PassManager:
    """The scheduling stage of the plugin, which is told of a Target but not of its backend."""
    target = _target_of(config.target, config.basis_gates)

    def named(stage: str) -> PassManager:
        plugins = PassManagerStagePluginManager()
        return plugins.get_passmanager_stage("scheduling", stage, config, optimization_level)

    resolved = resolve_options(target=target, fuse=optimization_level != 0, **options)
    compensating = _pass_with(replace(resolved, aligned_later=True))
    own = provider_stage(target)
    before = keeping_gates_apart(named(own), resolved) if own else PassManager()
    return before + compensating + named("default")


def generate_composite_pass_manager(
    optimization_level: int = 2,
    backend: BackendV2 | Target | None = None,
    *,
    decoupling: Decoupling = None,
    **options: Any,
) -> StagedPassManager:
    """Qiskit's preset pass manager, with composite pulses between optimisation and scheduling.

    Args:
        optimization_level: 0 to 3. At 0, gates are replaced one by one unless ``fuse=True``.
        backend: A backend or a Target. A backend's own scheduling stage is kept, and runs first.
        decoupling: ``"auto"`` to give each wait the sequence that pays best, if any; or the one
            for every wait that can hold it: a decoupling sequence such as ``"xy4"``, or two X gates
            of a composite one (``"bare"`` for plain ones). The result is scheduled. With
            ``errors="typical"`` it is ``"auto"`` unless you give ``False``.
        **options: Those of :class:`CompositePulsePass`, and of Qiskit's
            ``generate_preset_pass_manager`` (``scheduling_method``, ``seed_transpiler``, …).
    """
    level = whole_number("optimization_level", optimization_level, 0, 3)
    ours: dict[str, Any] = {"fuse": level > 0} | {
        k: options.pop(k) for k in _PASS_OPTIONS & set(options)
    }
    if as_target(backend) is not None:
        options["target" if isinstance(backend, Target) else "backend"] = backend
    hardware = as_target(options.get("target", backend))
    target = _target_of(
        None if options.get("basis_gates") else hardware, options.get("basis_gates")
    )

    described = backend if backend is not None and target is as_target(backend) else target
    method = options.pop("scheduling_method", None)
    if method == BALANCED_PLUGIN:
        ours.setdefault("balance", True)
    if decoupling is not None:
        ours["decoupling"] = decoupling
    resolved = resolve_options(target=described, **ours)
    compensating = _pass_with(replace(resolved, aligned_later=not resolved.waits.written))

    own = provider_stage(backend if isinstance(backend, BackendV2) else target, method)
    if method in (None, "composite", BALANCED_PLUGIN, own):
        method = "default"
    if resolved.waits.written:
        one_of("scheduling_method", method, ["default", "alap", "asap"])
        after = PassManager(RecordStartTimes(resolved.target))
    else:
        after = generate_preset_pass_manager(level, scheduling_method=method, **options).scheduling
    manager = stages_before(resolved, level, own, options)
    manager.scheduling = manager.scheduling + compensating + after
    return manager


@overload
def compensate(
    circuits: QuantumCircuit, backend: BackendV2 | Target | None = None, **options: Any
) -> QuantumCircuit: ...
@overload
def compensate(  # type: ignore[overload-cannot-match]  # Qiskit ships no types.
    circuits: Iterable[QuantumCircuit], backend: BackendV2 | Target | None = None, **options: Any
) -> list[QuantumCircuit]: ...
def compensate(
    circuits: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target | None = None,
    **options: Any,
) -> QuantumCircuit | list[QuantumCircuit]:
    """Compensated copies of one circuit or a list; ``options`` are :class:`CompositePulsePass`'s.

    A circuit that is already transpiled for ``backend`` keeps its layout. Any other is transpiled
    first, at level 2 with a fixed seed. ``decoupling=`` is as in
    :func:`generate_composite_pass_manager`.
    """
    single = isinstance(circuits, QuantumCircuit)
    results = compensate_and_report([circuits] if single else circuits, backend, options)
    for _, report in results:
        warn_about(report)
    return results[0][0] if single else [circuit for circuit, _ in results]


def compensation_report(
    circuit: QuantumCircuit, backend: BackendV2 | Target | None = None, **options: Any
) -> Report:
    """What :func:`compensate` does with the same arguments, qubit by qubit, and why."""
    return compensate_and_report([circuit], backend, options)[0][1]


def compensate_and_report(
    circuits: Any,
    backend: BackendV2 | Target | None,
    options: dict[str, Any],
    correlator: Correlator = correlate,
) -> list[Compensated]:
    """Each circuit compensated, with its report; nothing is warned about."""
    given = list(circuits) if isinstance(circuits, Iterable) else [circuits]
    for circuit in given:
        if not isinstance(circuit, QuantumCircuit):
            raise TypeError(f"circuits must be QuantumCircuit objects, got {circuit!r:.80}")
    if backend is not None and "target" in options:
        raise TypeError("give backend or target, not both")
    backend = options.get("target", backend)
    as_target(backend)
    checked = resolve_options(**{**options, "target": backend})
    native = [_prepared(circuit, backend, checked) for circuit in given]
    # A user's function may not survive being sent to another process.
    processes = 1 if callable(checked.gates.sequence) else None
    return parallel_map(_compensate_one, native, (checked, correlator), num_processes=processes)


def _compensate_one(
    circuit: QuantumCircuit, options: PassOptions, correlator: Correlator
) -> Compensated:
    result, report = run_pipeline(circuit, options, correlator)
    if report.scheduled:
        record_start_times(result, options.target)
    return Compensated(result, report)


def _prepared(
    circuit: QuantumCircuit, backend: BackendV2 | Target | None, options: PassOptions
) -> QuantumCircuit:
    """A copy of ``circuit``, transpiled first unless the backend can run it as it is."""
    if qiskit_compat.is_scheduled(circuit):
        return circuit  # The pass refuses it.
    circuit = independent_copy(circuit)
    if options.target is None:
        return circuit
    foreign, own = foreign_instructions(circuit, options.target), provider_stage(backend)
    foreign += out_of_bounds(circuit, options.target, least_qubits=2)  # The pass may mend others.
    if not foreign and (own is None or circuit.layout is not None):
        return circuit
    if circuit.layout is not None:
        raise ValueError(
            f"circuit must be transpiled for this backend or not at all, but {circuit.name!r} has "
            f"a layout, and gates or angles that the backend lacks: {', '.join(foreign)}"
        )
    hardware = {"target" if isinstance(backend, Target) else "backend": backend}
    # A provider's stage also enforces limits that its Target does not state.
    level = 2 if foreign else 0
    manager = stages_before(options, level, own, {"seed_transpiler": 0, **hardware})
    if (
        own is None and options.target.dt
    ):  # Qiskit's stage does so, but refuses delays off the grid.
        manager.scheduling += TimeUnitConversion(target=options.target)
    return manager.run(circuit)


def _pass_with(options: PassOptions) -> CompositePulsePass:
    compensating = CompositePulsePass()
    compensating.options = options
    return compensating


def _target_of(target: Target | None, basis_gates: Iterable[str] | None) -> Target | None:
    if target is not None and target.operation_names:
        return target
    return target_from_basis(basis_gates) if basis_gates else None
