"""The options that ``analyze`` and ``design`` share, and the analysis that both print."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from qiskit_composite.cli import common
from qiskit_composite.cli.error_options import RANGE_NAMES, RANGE_OPTIONS

if TYPE_CHECKING:
    from qiskit_composite.designing.for_backend import Controls
    from qiskit_composite.physics.errors import ErrorRange
    from qiskit_composite.physics.model import PulseModel
    from qiskit_composite.physics.pulses import PulseSequence

_OPTIONS = [
    *RANGE_OPTIONS,
    click.option("--backend", help=f"Use this device's pulses: {common.BACKEND_HELP}"),
    click.option("--qubit", type=click.IntRange(0), help="The backend's qubit.  [default: 0]"),
    click.option(
        "--pi-duration", type=common.DURATION, help="The π pulse's length, for hertz: 32ns."
    ),
    click.option("--equal-durations", is_flag=True, help="All pulses last equally long."),
    common.envelope_option,
    common.split_pi_option,
    common.json_option,
]


def range_and_model_options(command: Any) -> Any:
    """Give ``command`` the options that describe the errors and the hardware."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def controls_from(options: dict[str, Any]) -> Controls:
    """The hardware that the options describe."""
    from qiskit_composite.designing.for_backend import Controls, read_controls
    from qiskit_composite.physics.model import PulseModel

    durations = "equal" if options["equal_durations"] else "proportional"
    model = PulseModel(options.get("angles"), durations, options["envelope"], options["split_pi"])
    if options["backend"] is None:
        if options["qubit"] is not None:
            raise click.UsageError("--qubit needs --backend")
        return Controls(model, pi_duration=options["pi_duration"])
    for name in ("angles", "equal_durations", "pi_duration"):
        if options.get(name):
            raise click.UsageError(f"give --backend or --{name.replace('_', '-')}, not both")
    return read_controls(common.find_backend(options["backend"]), options["qubit"] or 0, model)


def errors_from(options: dict[str, Any], controls: Controls) -> ErrorRange | None:
    """The range that the options give, if any, with detunings as fractions."""
    for name in ("detuning", "detuning_offset"):
        if options[name] and options[name].in_hertz and controls.pi_duration is None:
            raise click.UsageError(
                f"--{name.replace('_', '-')} in hertz needs --pi-duration, such as 32ns, or a "
                "--backend that gives it"
            )
    errors = common.error_range(*(options[name] for name in RANGE_NAMES))
    return errors and errors.resolved(controls.pi_duration)


def show_analysis(
    sequence: PulseSequence, errors: ErrorRange | None, model: PulseModel, as_json: bool
) -> None:
    """Print the analysis about the centre of ``errors``, and the worst infidelity over them."""
    from qiskit_composite.formats.sequence_files import sequence_to_dict
    from qiskit_composite.physics.analysis import analyze
    from qiskit_composite.physics.errors import BOX
    from qiskit_composite.physics.propagator import worst_infidelity

    errors = errors or BOX
    analysis = analyze(
        sequence,
        model=model,
        amplitude_offset=errors.amplitude_offset,
        detuning_offset=errors.detuning_offset,
    )
    worst = worst_infidelity(sequence, errors, model=model)
    shown = RANGE_NAMES if errors.has_offset else RANGE_NAMES[:2]
    common.show(
        as_json,
        f"{analysis}\n\nworst infidelity for {errors}: {worst:.3e}",
        {
            **sequence_to_dict(sequence),
            "analysis": analysis.to_dict(),
            "errors": {name: getattr(errors, name) for name in shown},
            "worst_infidelity": worst,
        },
    )
