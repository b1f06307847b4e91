"""What all pictures share."""

from __future__ import annotations

import colorsys
import math
import zlib
from typing import TYPE_CHECKING, Any

from qiskit_composite.physics.model import PulseModel, checked_model
from qiskit_composite.physics.pulses import PulseSequence, angle_text
from qiskit_composite.sequences.catalogue import list_sequences
from qiskit_composite.sequences.named import CLOSED_FORMS
from qiskit_composite.utils.extras import require
from qiskit_composite.utils.text_tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAMILIAR = {
    "bare": "black",
    "auto": "tab:blue",
    "always": "tab:red",
    "composite": "tab:red",
    "balanced": "tab:green",
    "aimed": "tab:purple",
    "bb1": "tab:orange",
    "knill": "tab:cyan",
    "designed": "navy",
}
_GOLDEN = (math.sqrt(5) - 1) / 2


def canvas(
    ax: Any, *, three_d: bool = False, size: tuple[float, float] = (5.2, 4.2)
) -> tuple[Figure, Any]:
    """The figure and axes to draw on: ``ax``, or new ones."""
    if ax is None:
        figure = require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
        return figure, figure.add_subplot(projection="3d" if three_d else None)
    if three_d != (ax.name == "3d"):
        wanted = "made with projection='3d'" if three_d else "two-dimensional"
        raise ValueError(f"ax must be {wanted}, got {ax.name} axes")
    return ax.figure.figure, ax


def literal(text: str) -> str:
    """``text`` such that matplotlib neither typesets it as mathematics nor hides it in legends."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def pulse_colour(index: int) -> str:
    """The colour of a pulse, the same in every picture."""
    return f"C{index % 10}"


def sequence_colour(name: str) -> str:
    """The colour of a sequence or strategy, the same in every picture, whatever else is drawn."""
    if name in _FAMILIAR:
        return _FAMILIAR[name]
    known = [*list_sequences(), *CLOSED_FORMS]
    number = known.index(name) if name in known else zlib.crc32(name.encode(errors="replace"))
    # Golden-ratio steps round the colour wheel keep neighbours in the catalogue far apart.
    colour = colorsys.hls_to_rgb(number * _GOLDEN % 1, (0.28, 0.42, 0.55)[number % 3], 0.75)
    return "#" + "".join(f"{round(255 * part):02x}" for part in colour)


def sequence_label(sequence: PulseSequence) -> str:
    """The sequence's name, with its angle unless that is π."""
    try:
        theta = sequence.theta
    except ValueError:  # It turns about some other axis than x.
        theta = sequence.as_rx().theta
    angle = angle_text(theta, digits=3)
    return literal(sequence.name) + ("" if angle == "π" else f", θ = {angle}")


def model_note(model: PulseModel | None) -> str:
    """A further line for a title, on how the pulses differ from square ones at one Rabi rate."""
    model, notes = checked_model(model), []
    if model.angles is not None:
        notes.append("angles " + " and ".join(angle_text(a, digits=3) for a in model.angles))
    if model.durations != 0.5:
        notes.append(
            f"π/2 lasts {model.durations:.3g} of π" if model.durations != 1 else "equal durations"
        )
    if model.envelope != "square":
        notes.append("Gaussian envelope" if model.envelope == "gaussian" else "sampled envelope")
    if model.split_pi:
        notes.append("π as two π/2")
    return "\n" + ", ".join(notes) if notes else ""
