"""Every route to the simulator sees its errors, or says that it does not."""

import warnings
from math import exp, pi

import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import EstimatorV2

from qiskit_composite import MiscalibratedBackend, device_profile


def device(**errors):
    return MiscalibratedBackend(device_profile("transmon", 2), decoherence=False, seed=1, **errors)


def flips(count):
    circuit = QuantumCircuit(1)
    for _ in range(count):
        circuit.x(0)
    return circuit


@pytest.mark.parametrize("copier", [AerSimulator, NoiseModel])
def test_a_copy_by_aer_warns(copier):
    with pytest.warns(UserWarning, match="none of the miscalibration"):
        copier.from_backend(device(amplitude=0.1))


def test_aers_estimator_averages_over_a_spread():
    estimator = EstimatorV2.from_backend(device(amplitude_spread=0.1))
    (result,) = estimator.run([(flips(4), "Z")]).result()
    assert result.data.evs == pytest.approx(exp(-((0.4 * pi) ** 2) / 2), abs=0.02)


def test_a_state_vector_cannot_be_averaged():
    circuit = flips(1)
    circuit.save_statevector()
    with pytest.raises(ValueError, match="differs between shots, got 'statevector'"):
        device(parity_hz=1e6).run(circuit)


def test_ibms_client_warns_only_where_it_rebuilds_pulses():
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    backend = device(amplitude=0.1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runtime.SamplerV2(backend).run([flips(5).measure_all(inplace=False)], shots=8).result()
        assert not any("miscalibration" in str(w.message) for w in caught)
        estimator = runtime.EstimatorV2(backend, options={"resilience_level": 0})
        (result,) = estimator.run([(flips(5), "Z")], precision=0.05).result()
    warned = any("miscalibration" in str(w.message) for w in caught)
    assert warned == (abs(result.data.evs) > 0.3)  # Older clients play the five pulses, and get 0.
