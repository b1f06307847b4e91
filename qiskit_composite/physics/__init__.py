"""Pulses and their errors, by two independent routes: 3-vectors and SU(2). No Qiskit here."""
