"""The pass's speed and memory, as ratios measured in one run."""

import subprocess
import sys
from math import pi

import numpy as np
from measure import best_times, check
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import EquivalenceLibrary
from qiskit.circuit.library import XGate
from qiskit.converters import circuit_to_dag
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import BasisTranslator

from qiskit_composite import CompositePulsePass, compensate, get_sequence

IMPORT_TIME = """
import time, qiskit.transpiler.preset_passmanagers.plugin
start = time.perf_counter()
import transpiler_passes.plugin
print(time.perf_counter() - start)
"""
TIME_AND_MEMORY = """
import sys, time
from pass_speed import SCALING
def kilobytes(field):
    return int(next(x for x in open("/proc/self/status") if x.startswith(field)).split()[1])
run, make = SCALING[sys.argv[1]]
run(make(1))
circuit = make(int(sys.argv[2]))
before, start = kilobytes("VmRSS"), time.perf_counter()
run(circuit)
print(time.perf_counter() - start, (kilobytes("VmHWM") - before) / 1024)
"""


def x_among_cz(count):
    random = np.random.default_rng(0)
    circuit = QuantumCircuit(100)
    for first, offset, third in random.integers([0, 1, 0], 100, (count, 3)).tolist():
        circuit.x(third)
        circuit.cz(first, (first + offset) % 100)
    return circuit


def rotations(angles):
    circuit = QuantumCircuit(100)
    for k, angle in enumerate(angles):
        circuit.rx(angle, k % 100)
        circuit.cz(k % 100, (k + 1) % 100)
    return circuit


def sweep_of_angles(count):
    return rotations(np.linspace(0.1, 3, count).tolist())


SCALING = {
    "Knill, pass": (CompositePulsePass("knill", protect=False), x_among_cz),
    "auto, compensate()": (compensate, sweep_of_angles),
    "auto, pass": (CompositePulsePass(), sweep_of_angles),
}


def fresh_process(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    outputs = [subprocess.check_output(command, cwd=sys.path[0]).split() for _ in range(3)]
    return np.array(outputs, dtype=float).min(axis=0)


def ratio(label, ours, theirs, at_most):
    a, b = best_times(ours, theirs)
    return check(label, a / b, at_most=at_most, detail=f"[{a:.3f} s / {b:.3f} s]")


def against_basis_translator():
    pulses = QuantumCircuit(1, global_phase=pi / 2)
    for pulse in get_sequence("knill"):
        pulses.r(pulse.angle, pulse.phase, 0)
    library = EquivalenceLibrary()
    library.add_equivalence(XGate(), pulses)
    translator = BasisTranslator(library, ["r", "cz"])
    ours = CompositePulsePass("knill", protect=False)
    circuit = x_among_cz(50_000)
    dag = circuit_to_dag(circuit)
    managers = PassManager([ours]), PassManager([translator])
    yield ratio("Knill / BasisTranslator", *(lambda m=m: m.run(circuit) for m in managers), 1.5)
    yield ratio("the same, run() alone", lambda: ours.run(dag), lambda: translator.run(dag), 1.5)


def whole_transpile():
    circuit = synth_qft_full(100)
    options = {
        "basis_gates": ["rz", "sx", "x", "cz"],
        "coupling_map": CouplingMap.from_grid(10, 10),
        "optimization_level": 2,
        "seed_transpiler": 1,
    }
    yield ratio(
        "QFT-100, composite / plain transpile",
        lambda: transpile(circuit, scheduling_method="composite", **options),
        lambda: transpile(circuit, **options),
        2,
    )


def scaling():
    angles = np.random.default_rng(0).uniform(0, pi, 10_000).tolist()
    distinct, repeated = rotations(angles), rotations([1.0] * 10_000)
    run = PassManager([CompositePulsePass()]).run
    yield ratio("10,000 distinct angles / one", lambda: run(distinct), lambda: run(repeated), 3)
    # A process each: in a shared one the small run finds its memory already mapped.
    for case in SCALING:
        large, small = (fresh_process(TIME_AND_MEMORY, case, count) for count in (50_000, 5_000))
        for label, unit, a, b in zip(("time", "memory"), ("s", "MB"), large, small, strict=True):
            detail = f"[{a:.3g} {unit} / {b:.3g} {unit}]"
            yield check(f"ten times the gates, {case}, {label}", a / b, at_most=12, detail=detail)


def plugin_import():
    milliseconds = 1e3 * fresh_process(IMPORT_TIME)[0]
    yield check("ms added to an unrelated transpile", milliseconds, at_most=20)


if __name__ == "__main__":
    results = [*against_basis_translator(), *whole_transpile(), *scaling(), *plugin_import()]
    sys.exit(not all(results))
