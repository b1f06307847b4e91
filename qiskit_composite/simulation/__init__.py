"""A miscalibrated backend, and validation against qiskit-dynamics."""
