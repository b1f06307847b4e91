"""Composite pulses for Qiskit: one-qubit gates that shrug off miscalibration.

Names are imported on first use, so importing the package costs nothing and needs no extra.
"""

from typing import TYPE_CHECKING, Any

from qiskit_composite.extras import require_name

if TYPE_CHECKING:
    from qiskit_composite.experiments.benchmark import benchmark
    from qiskit_composite.experiments.calibrate import calibrate
    from qiskit_composite.experiments.calibration import Calibration
    from qiskit_composite.physics.analysis import analyze
    from qiskit_composite.physics.errors import ErrorRange
    from qiskit_composite.physics.model import PulseModel
    from qiskit_composite.physics.propagator import infidelity, propagator
    from qiskit_composite.physics.pulses import Pulse, PulseSequence
    from qiskit_composite.physics.walks import sequence_from_walk
    from qiskit_composite.sequences.catalogue import get_sequence, list_sequences
    from qiskit_composite.sequences.designer import design
    from qiskit_composite.simulation.backend import MiscalibratedBackend
    from qiskit_composite.simulation.profiles import device_profile
    from qiskit_composite.simulation.validation import validate
    from transpiler_passes.audit import audit
    from transpiler_passes.composite_pass import CompositePulsePass
    from transpiler_passes.presets import compensate, compensation_report, generate_composite_pass_manager
    from transpiler_passes.report import CompensationWarning

_HOMES = {
    "Pulse": "qiskit_composite.physics.pulses",
    "PulseSequence": "qiskit_composite.physics.pulses",
    "ErrorRange": "qiskit_composite.physics.errors",
    "PulseModel": "qiskit_composite.physics.model",
    "analyze": "qiskit_composite.physics.analysis",
    "infidelity": "qiskit_composite.physics.propagator",
    "propagator": "qiskit_composite.physics.propagator",
    "sequence_from_walk": "qiskit_composite.physics.walks",
    "get_sequence": "qiskit_composite.sequences.catalogue",
    "list_sequences": "qiskit_composite.sequences.catalogue",
    "design": "qiskit_composite.sequences.designer",
    "CompositePulsePass": "transpiler_passes.composite_pass",
    "CompensationWarning": "transpiler_passes.report",
    "compensate": "transpiler_passes.presets",
    "compensation_report": "transpiler_passes.presets",
    "generate_composite_pass_manager": "transpiler_passes.presets",
    "audit": "transpiler_passes.audit",
    "validate": "qiskit_composite.simulation.validation",
    "MiscalibratedBackend": "qiskit_composite.simulation.backend",
    "device_profile": "qiskit_composite.simulation.profiles",
    "benchmark": "qiskit_composite.experiments.benchmark",
    "calibrate": "qiskit_composite.experiments.calibrate",
    "Calibration": "qiskit_composite.experiments.calibration",
}

__all__ = ['Calibration', 'CompensationWarning', 'CompositePulsePass', 'ErrorRange', 'MiscalibratedBackend', 'Pulse', 'PulseModel', 'PulseSequence', 'analyze', 'audit', 'benchmark', 'calibrate', 'compensate', 'compensation_report', 'design', 'device_profile', 'generate_composite_pass_manager', 'get_sequence', 'infidelity', 'list_sequences', 'propagator', 'sequence_from_walk', 'validate']


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # Type checkers then still catch misspelt names.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = require_name(_HOMES[name], name)
        return value
