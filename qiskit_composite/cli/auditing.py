"""The audit command."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from qiskit_composite.cli import circuits, common
from qiskit_composite.cli.error_options import device_size, error_options, with_errors


@click.command()
@circuits.file_argument
@circuits.backend_option
@circuits.basis_option
@error_options
@common.envelope_option
@common.json_option
def audit(
    file: str, backend: str | None, basis: list[str] | None, as_json: bool, **flags: Any
) -> None:
    """Check which gates of the circuit in FILE cancel their errors.

    FILE is OpenQASM 2, OpenQASM 3 or QPY; - is standard input. Name the backend that will play it,
    since detuning cancels only for the right pulse durations. The exit status is 1 unless every run
    of one-qubit gates cancels both errors.

    Given the errors, it predicts the error of the whole circuit too. The exit status is then 1 only
    if some gates cannot be read, or would not be played as they stand. Give an aimed circuit as
    QPY, since OpenQASM does not keep what its gates are meant to do.
    """
    from qiskit_composite.formats.definitions import open_definitions
    from transpiler_passes.audit import audit as audit_circuit

    options = with_errors(flags)
    circuit = open_definitions(circuits.read_circuit(file), library=True)
    hardware = circuits.find_hardware(backend, basis, device_size(circuit, options["errors"]))
    result = audit_circuit(circuit, hardware, **options)
    runs = [{**asdict(run), "amplitude": run.amplitude, "detuning": run.detuning} for run in result]
    common.show(
        as_json, result, {"compensated": result.compensated, **asdict(result), "runs": runs}
    )
    if not (result.compensated if result.error is None else result.as_written):
        raise SystemExit(1)
