"""Warnings for the routes by which other packages get round the simulated errors."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterable

from qiskit.circuit import QuantumCircuit

_DRESSING = re.compile(r"M\d+@.*tag=")
"""The label of the barrier that IBM's client leaves beside pulses of its own making."""


def warn_if_rebuilt(circuits: Iterable[QuantumCircuit]) -> None:
    """IBM's Estimator and twirling replace runs of one-qubit gates before a backend sees them."""
    labels = (i.label for circuit in circuits for i in circuit.data if i.name == "barrier")
    if any(_DRESSING.match(label or "") for label in labels):
        warnings.warn(
            "IBM's Estimator or twirling has merged each qubit's last one-qubit gates (with gate "
            "twirling, all of them) into two sx pulses, as it does for a real device. The "
            "miscalibration acts on those pulses, not on the ones that were written. "
            "qiskit.primitives.BackendEstimatorV2 and BackendSamplerV2 play every pulse.",
            stacklevel=3,
        )


def warn_if_copied_by_aer() -> None:
    """For the ``target`` property: Aer's ``from_backend`` methods read nothing else of note.

    They offer a backend no hook, so the only way to notice one is to look at who is asking.
    """
    reader = sys._getframe(2)
    package = reader.f_globals.get("__name__", "").partition(".")[0]
    if (package, reader.f_code.co_name) == ("qiskit_aer", "from_backend"):
        warnings.warn(
            "Aer's from_backend copies only the Target, and so none of the miscalibration; "
            "run circuits on the MiscalibratedBackend itself.",
            stacklevel=4,
        )
