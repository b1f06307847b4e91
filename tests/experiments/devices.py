"""A device of a provider that is not IBM, and one whose frequency jumps."""

from collections import Counter

from qiskit.providers import BackendV2, Options

from qiskit_composite import MiscalibratedBackend, device_profile
from qiskit_composite.experiments import MiscalibrationExperiment


def calibrated_with_jumps(profile, hertz, jump_hz, **options):
    """Half of the shots come from each of two steady devices."""
    target = device_profile(profile, 1)
    devices = [
        MiscalibratedBackend(target, 0.03, detuning_hz=hertz + sign * jump_hz, seed=2 + sign)
        for sign in (-1, 1)
    ]
    experiment = MiscalibrationExperiment([0], devices[0], **options)
    circuits = experiment.native_circuits()
    low, high = (device.run(circuits, shots=500).result().get_counts() for device in devices)
    return experiment.analyze([Counter(a) + Counter(b) for a, b in zip(low, high, strict=True)])


class OtherProvider(BackendV2):
    """Records its jobs, and returns no metadata. Qubit 1 is 5% too strong, and 2 is 3% too weak."""

    def __init__(self, max_circuits=None):
        self._inner = MiscalibratedBackend(device_profile("ion", 3), [0, 0.05, -0.03], seed=1)
        super().__init__(name=self._inner.name)
        self._max_circuits, self.jobs, self.keeps_metadata = max_circuits, [], False

    target = property(lambda self: self._inner.target)
    max_circuits = property(lambda self: self._max_circuits)

    @classmethod
    def _default_options(cls):
        return Options(shots=100)

    def run(self, circuits, **options):
        self.jobs.append((circuits, options))
        sent = [circuit.copy() for circuit in circuits]
        for circuit in sent:
            circuit.metadata = circuit.metadata if self.keeps_metadata else {}
        return self._inner.run(sent, **options)
