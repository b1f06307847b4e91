"""How well calibrate() does on seeded devices, and against FineXAmplitude on the same budget."""

import sys
import warnings

import numpy as np
from measure import check
from qiskit.transpiler import InstructionProperties
from qiskit_experiments.library import FineXAmplitude

from qiskit_composite import MiscalibratedBackend, calibrate, device_profile

DEVICES = 200
BUDGET = 33_000


def device(seed, amplitude, detuning):
    """The transmon profile, with 3% readout error."""
    target = device_profile("transmon", 1)
    target.update_instruction_properties("measure", (0,), InstructionProperties(1.2e-6, 0.03))
    return MiscalibratedBackend(target, amplitude, detuning, seed=seed)


def whole_range():
    truths = np.random.default_rng(0).uniform([-0.15, -0.1], [0.15, 0.1], (DEVICES, 2))
    results = [calibrate(device(seed, *truth))[0] for seed, truth in enumerate(truths)]
    yield check("devices with an estimate", sum(r.ok for r in results), at_least=DEVICES)
    misses = np.array([(r.amplitude, r.detuning) for r in results], float) - truths
    stderrs = np.array([(r.amplitude_stderr, r.detuning_stderr) for r in results], float)
    for name, miss, stderr in zip(("ε", "δ"), misses.T, stderrs.T, strict=True):
        detail = f"[rms {np.sqrt(np.mean(miss**2)):.1e}]"
        yield check(f"largest miss in {name}", np.abs(miss).max(), at_most=1e-3, detail=detail)
        covered = np.mean(np.abs(miss) < 1.96 * stderr)
        yield check(f"95% intervals that hold {name}", covered, at_least=0.9)
        yield check(f"95% intervals that hold {name}", covered, at_most=0.99)


def fine_amplitude(backend, repetitions):
    experiment = FineXAmplitude([0], backend)
    experiment.set_experiment_options(repetitions=repetitions)
    experiment.analysis.set_options(plot=False)
    shots = BUDGET // len(experiment.circuits())
    data = experiment.run(backend_run=True, shots=shots).block_for_results()
    return data.analysis_results("d_theta", dataframe=True).value.iloc[0].nominal_value / np.pi


def against_fine_amplitude():
    """Small amplitude errors and no detuning, which is what FineXAmplitude is made for."""
    truths = np.random.default_rng(1).uniform(-0.02, 0.02, 40)
    methods = {
        "calibrate": lambda b: calibrate(b)[0].amplitude,
        "calibrate, longest=16": lambda b: (
            calibrate(b, longest=16, shots=BUDGET // 21)[0].amplitude
        ),
        "FineXAmplitude": lambda b: fine_amplitude(b, list(range(1, 15))),
    }
    figures = {}
    for name, method in methods.items():
        misses = [method(device(seed, truth, 0.0)) - truth for seed, truth in enumerate(truths)]
        figures[name] = np.sqrt(np.mean(np.square(misses)) * BUDGET)
        print(f"     {name}: rms error in ε × √shots = {figures[name]:.3g}")
    yield check("times ahead", figures["FineXAmplitude"] / figures["calibrate"], at_least=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    sys.exit(not all([*whole_range(), *against_fine_amplitude()]))
