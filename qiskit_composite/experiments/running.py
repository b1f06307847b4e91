"""The one place where experiments send their jobs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from itertools import islice
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.result import Result

from qiskit_composite.experiments.counts import Counts
from qiskit_composite.experiments.limits import limits_of
from qiskit_composite.experiments.splitting import in_parts, joined
from qiskit_composite.utils.checks import whole_number
from transpiler_passes.hardware.providers import client_of

RunOptions = Mapping[str, Any]
_COUNTS_LEVEL = 2


def submit(
    circuits: list[QuantumCircuit],
    backend: BackendV2,
    sampler: BaseSamplerV2 | None,
    run_options: RunOptions,
    max_circuits: int | None = None,
) -> list[Any]:
    """Send native circuits as they are, in order, in as few jobs as the limits allow.

    They go to ``backend.run`` unless there is a sampler, given here or required by the provider.
    """
    options, client = _checked(run_options), client_of(backend)
    limits = limits_of(backend, options)
    limits.check(circuits)
    batches = limits.jobs(circuits, max_circuits)
    if sampler is None:
        sampler = client.required_sampler(backend, options)
    if sampler is None:
        options = client.run_options(backend, options)
        return [_CompleteJob(backend.run(batch, **options), batch, backend) for batch in batches]
    for provider in (client, client_of(sampler)):
        provider.check_sampler(sampler, backend)
    if unused := sorted(set(options) - {"shots"}):
        warnings.warn(
            f"the run options {unused} have no effect through a sampler; set the sampler's own",
            stacklevel=2,
        )
    return [sampler.run(batch, shots=options.get("shots")) for batch in batches]


def collect_counts(
    circuits: list[QuantumCircuit],
    backend: BackendV2,
    sampler: BaseSamplerV2 | None,
    shots: int,
    run_options: RunOptions | None = None,
) -> list[Counts]:
    """:func:`submit` the circuits, in parts if they are too large, and wait for their counts."""
    if not isinstance(run_options, Mapping | None):
        raise TypeError(f"run_options must map names to values, got {run_options!r:.80}")
    if "shots" in (run_options or {}):
        raise ValueError(f"run_options must leave the shots to shots=, got {run_options!r:.80}")
    options = {**(run_options or {}), "shots": whole_number("shots", shots, 1)}
    limits = limits_of(backend, options)
    divided = [in_parts(circuit, limits.excess) for circuit in circuits]
    jobs = submit([part for parts in divided for part in parts], backend, sampler, options)
    counts = (counts for job in jobs for counts in _counts_in(job.result()))
    return [joined(list(islice(counts, len(parts)))) for parts in divided]


def _checked(run_options: RunOptions) -> dict[str, Any]:
    options = dict(run_options)
    # qiskit-experiments always names the level, which only IBM's backends know of.
    if (level := options.pop("meas_level", _COUNTS_LEVEL)) != _COUNTS_LEVEL:
        raise ValueError(f"meas_level must be {_COUNTS_LEVEL} (counts), got {level!r}")
    if (shots := options.pop("shots", None)) is not None:
        options["shots"] = whole_number("shots", shots, 1)
    return options


def _counts_in(result: Any) -> list[Counts]:
    if isinstance(result, Result):
        return [result.get_counts(k) for k in range(len(result.results))]
    return [pub.join_data().get_counts() for pub in result]


class _CompleteJob:
    """A job that knows its backend, and whose results carry their circuits' metadata.

    qiskit-experiments needs both, and not every provider's job has them.
    """

    def __init__(self, job: Any, circuits: list[QuantumCircuit], backend: BackendV2) -> None:
        self._job, self._backend = job, backend
        self._metadata = [circuit.metadata for circuit in circuits]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Unpickling asks for such names before there is a job.
            raise AttributeError(name)
        return getattr(self._job, name)

    def backend(self) -> BackendV2:
        return self._backend

    def result(self, *args: Any, **kwargs: Any) -> Result:
        result = self._job.result(*args, **kwargs)
        for entry, metadata in zip(result.results, self._metadata, strict=True):
            header = getattr(entry, "header", None) or {}
            if isinstance(header, dict):
                entry.header = {**header, "metadata": metadata}
            else:  # Before Qiskit 2, a header is an object.
                header.metadata = metadata
        return result
