"""``python -m qiskit_composite``."""

from qiskit_composite.cli import main

if __name__ == "__main__":
    main()
