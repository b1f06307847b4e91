"""AQT pins its own Qiskit, so these run in an environment of their own: ``make test-aqt``."""

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator

from qiskit_composite import audit, compensate, generate_composite_pass_manager
from tests.reference import is_compensated, pulse_count

aqt = pytest.importorskip("qiskit_aqt_provider")


@pytest.fixture(scope="module")
def backend():
    return aqt.AQTProvider().offline.ideal()


def payload(circuit):
    """What would be sent. The simulator accepts angles that this converter refuses."""
    from qiskit_aqt_provider._transformers import qiskit_to_aqt_circuit

    return [operation.root for operation in qiskit_to_aqt_circuit(circuit).root]


def example():
    circuit = QuantumCircuit(2)
    circuit.ry(-1.0, 0)
    circuit.x(1)
    circuit.rxx(-2.5, 0, 1)
    circuit.h(1)
    return circuit.measure_all(inplace=False)


def check(result):
    assert sum(op.operation == "R" for op in payload(result)) == pulse_count(result) > 10
    assert is_compensated(result)
    operators = [Operator(c.remove_final_measurements(inplace=False)) for c in (result, example())]
    assert operators[0].equiv(operators[1])


@pytest.mark.parametrize("level", range(4))
def test_the_backends_own_stage_is_kept(backend, level):
    check(transpile(example(), backend, optimization_level=level, scheduling_method="composite"))
    check(generate_composite_pass_manager(level, backend).run(example()))


@pytest.mark.parametrize(
    "options", [{}, {"protect": False}, {"sequence": "corpse_in_bb1"}], ids=str
)
def test_compensate(backend, options):
    check(compensate(example(), backend, **options))
    check(compensate(transpile(example(), backend), backend, **options))


@pytest.mark.parametrize("level", range(4))
def test_only_the_protected_form_survives_the_stage(backend, level):
    check(transpile(compensate(example(), backend), backend, optimization_level=level))
    folded = transpile(
        compensate(example(), backend, protect=False), backend, optimization_level=level
    )
    assert not audit(folded, backend).compensated


def test_the_sampler_plays_the_sequences(backend, monkeypatch):
    from qiskit_aqt_provider.primitives import AQTSampler

    sent, run = [], backend.run
    monkeypatch.setattr(
        backend, "run", lambda circuits, **o: sent.extend(circuits) or run(circuits, **o)
    )
    AQTSampler(backend=backend).run([compensate(example(), backend)], shots=10).result()
    (circuit,) = sent
    check(circuit)


def test_experiments_hold_the_intended_pulses(backend):
    from qiskit_composite import calibrate
    from qiskit_composite.experiments import CompositeRB, MiscalibrationExperiment

    longest = MiscalibrationExperiment([0, 1], backend).circuits()[-1]
    staged = transpile(longest, backend, optimization_level=0)
    assert sum(op.operation == "R" for op in payload(staged)) == 2 * 129
    found = calibrate(backend, [0])[0]
    assert (found.amplitude, found.detuning) == pytest.approx((0, 0), abs=1e-3)
    for options, compensated in (({}, True), ({"sequence": "bare"}, False)):
        (circuit,) = CompositeRB([0], [20], backend, 1, 0, options).native_circuits()
        assert sum(op.operation == "R" for op in payload(circuit)) == pulse_count(circuit) > 10
        assert is_compensated(transpile(circuit, backend, optimization_level=0)) == compensated
