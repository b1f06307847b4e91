"""One offline device of each kind, made by the provider's own package."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from unittest.mock import patch

import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties

from tests.providers import payloads
from tests.providers.payloads import Sent


@dataclass(frozen=True)
class Device:
    package: str
    make: Callable
    read: Callable
    equal: bool = False
    """Whether its pulses all last equally long."""

    @property
    @cache  # noqa: B019  # There are only a few, and they last the session.
    def backend(self):
        return self.make(pytest.importorskip(self.package))

    def payloads(self, send):
        """What the first job of ``send()`` would make the hardware play."""

        def stop(circuits, **options):
            raise Sent(circuits if isinstance(circuits, list) else [circuits], options)

        # Braket's client is left to run as far as the stand-in device.
        run = self.backend.run if self.read is payloads.braket else stop
        with patch.object(self.backend, "run", run), pytest.raises(Sent) as sent:
            send()
        return [self.read(circuit, self.backend) for circuit in sent.value.args[0]]

    def played(self, circuit):
        """The payload of ``circuit``, when it is sent as the manual says."""
        options = {"verbatim": True} if self.read is payloads.braket else {}
        return self.payloads(lambda: self.backend.run(circuit, shots=10, **options))[0]


def ionq_backend(package, gateset="native", qubits=3):
    # The base class alone: the provider and its backends ask the cloud as they are made.
    return package.ionq_backend.IonQBackend(
        provider=None,
        name="ionq_qpu.aria-1",
        description="",
        gateset=gateset,
        num_qubits=qubits,
        simulator=False,
    )


def on_braket(maker, equal=False):
    def make(package):
        from tests.providers import braket_device

        return package.BraketAwsBackend(device=getattr(braket_device, maker)())

    return Device("qiskit_braket_provider", make, payloads.braket, equal)


def timed_iqm(package):
    """With durations, as ``get_backend(use_metrics=True)`` gives them."""
    backend = package.IQMFakeAdonis()
    for name, seconds in (("r", 40e-9), ("cz", 80e-9), ("measure", 1e-6)):
        for place in list(backend.target[name]):
            backend.target.update_instruction_properties(
                name, place, InstructionProperties(seconds)
            )
    return backend


DEVICES = {
    "ibm": Device(
        "qiskit_ibm_runtime.fake_provider", lambda p: p.FakeManilaV2(), payloads.ibm, True
    ),
    "iqm_crystal": Device("iqm.qiskit_iqm", lambda p: p.IQMFakeAdonis(), payloads.iqm, True),
    "iqm_timed": Device("iqm.qiskit_iqm", timed_iqm, payloads.iqm, True),
    "iqm_star": Device("iqm.qiskit_iqm", lambda p: p.IQMFakeDeneb(), payloads.iqm, True),
    "aqt": Device("qiskit_aqt_provider", lambda p: p.AQTProvider().offline.ideal(), payloads.aqt),
    "ionq": Device("qiskit_ionq", ionq_backend, payloads.ionq),
    "braket_iqm": on_braket("iqm", equal=True),
    "braket_ionq": on_braket("ionq"),
    "braket_rigetti": on_braket("rigetti", equal=True),
}


def example():
    """A run on each qubit before the entangling gate, and one after. Its outcomes all differ."""
    circuit = QuantumCircuit(2)
    circuit.ry(-1.0, 0)
    circuit.rx(0.6, 1)
    circuit.cx(0, 1)
    circuit.u(0.7, 0.2, 0.9, 0)
    circuit.u(2.1, -0.4, 0.3, 1)
    return circuit
