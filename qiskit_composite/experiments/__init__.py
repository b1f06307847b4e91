"""Calibration experiments and benchmarks."""
