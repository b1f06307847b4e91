"""Compile a circuit with composite pulses, and compare its error on miscalibrated qubits."""

from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_composite import MiscalibratedBackend, audit, device_profile

ansatz = efficient_su2(4, reps=3)
circuit = ansatz.assign_parameters([0.4 * k for k in range(ansatz.num_parameters)])
ions = device_profile("ion", num_qubits=4)

bare = transpile(circuit, target=ions, seed_transpiler=1)
composite = transpile(circuit, target=ions, seed_transpiler=1, scheduling_method="composite")

print("A 4-qubit variational circuit on simulated trapped ions")
print(
    f"pulses: {sum(r.pulses for r in audit(bare))} bare, "
    f"{sum(r.pulses for r in audit(composite))} composite\n"
)
pulses_off = {"amplitude": 0.05, "detuning": 0.02, "idle_detuning": False}
cases = {
    "ε = 5%, δ = 2% during pulses; nothing else": {**pulses_off, "decoherence": False},
    "the same, with decoherence and gate errors": pulses_off,
    "well calibrated: composite pulses only cost": {},
}
print(f"{'infidelity':<46}{'bare':<10}composite")
for label, errors in cases.items():
    device = MiscalibratedBackend(ions, **errors)
    before, after = (
        1 - state_fidelity(device.density_matrix(c), Statevector(bare)) for c in (bare, composite)
    )
    print(f"{label:<46}{before:<10.1e}{after:.1e}")
