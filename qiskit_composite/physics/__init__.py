"""Pulses and their errors, by two independent routes: 3-vectors and SU(2). No Qiskit here."""

from qiskit_composite.physics.bloch import bloch_path, bloch_series, bloch_vector, truncation_bound
from qiskit_composite.physics.curves import error_curve, error_vectors, mixed_area, vector_area
from qiskit_composite.physics.magnus import magnus_terms
from qiskit_composite.physics.propagator import worst_infidelity
from qiskit_composite.physics.toggling import lab_phases, toggling_axes, toggling_phases
from qiskit_composite.physics.walks import signed_area, walk

__all__ = [
    "bloch_path",
    "bloch_series",
    "bloch_vector",
    "error_curve",
    "error_vectors",
    "lab_phases",
    "magnus_terms",
    "mixed_area",
    "signed_area",
    "toggling_axes",
    "toggling_phases",
    "truncation_bound",
    "vector_area",
    "walk",
    "worst_infidelity",
]
