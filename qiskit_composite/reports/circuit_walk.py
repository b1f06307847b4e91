"""The picture of one qubit's amplitude-error walk through a whole circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from qiskit_composite.physics.errors import ErrorRange
from qiskit_composite.reports.canvas import canvas, literal, sequence_colour
from qiskit_composite.utils.arrays import Floats
from qiskit_composite.utils.checks import whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from qiskit.circuit import QuantumCircuit
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

_PROBE = 0.01
"""Any amplitude error would do, since the walk is linear in it."""
_MOST_STEPS = 3000


def plot_circuit_walk(
    circuit: QuantumCircuit,
    backend: BackendV2 | Target | None = None,
    qubit: int | None = None,
    *,
    ax: Any = None,
) -> Figure:
    """One qubit's amplitude-error walk through a circuit, bare and balanced.

    Each run of one-qubit gates is a step. If a walk ends at a distance d from its start, an
    amplitude error ε on that qubit alone costs an infidelity of (εd/2)², to first order. The walk
    has many dimensions. It is drawn with its end on the horizontal axis, so that d is true, and
    with its widest remaining direction upwards; single steps look shorter than they are.

    Balance serves all the qubits together, so it may lengthen the walk of one.

    Args:
        circuit: A circuit that is not compensated yet. It is transpiled as :func:`compensate` does.
        backend: A backend or a Target.
        qubit: The physical qubit; by default, the one whose bare walk ends farthest away.
        ax: The matplotlib axes to draw on.
    """
    from qiskit.circuit import QuantumCircuit

    from transpiler_passes.presets import compensate

    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, got {circuit!r:.80}")
    bare = compensate(circuit, backend, sequence="bare")
    before = _step_overlaps(bare, backend)
    if not before:
        raise ValueError(f"circuit must hold a one-qubit pulse, but {circuit.name!r} has none")
    if qubit is None:
        qubit = max(before, key=lambda wire: before[wire].sum())
    elif whole_number("qubit", qubit, 0) not in before:
        raise ValueError(f"qubit must be one with pulses, {sorted(before)}; got {qubit}")
    if (steps := before[qubit].shape[0]) > _MOST_STEPS:
        raise ValueError(f"qubit must have at most {_MOST_STEPS} runs to be drawn, got {steps}")
    after = _step_overlaps(compensate(bare, backend, balance=True), backend)

    figure, ax = canvas(ax, size=(6.0, 4.2))
    for name, overlaps in (("bare", before), ("balanced", after)):
        # Balance can leave a qubit with no pulse at all.
        corners = _flattened(overlaps[qubit].toarray() if qubit in overlaps else np.zeros((1, 1)))
        label = f"{name}: ends {corners[-1, 0]:.2f} away"
        ax.plot(*corners.T, ".-", color=sequence_colour(name), linewidth=1.3, label=label)
        ax.plot(*corners[-1], "o", color=sequence_colour(name), markersize=9)
    ax.plot(0, 0, "o", color="k", markerfacecolor="w", markersize=7, label="start")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="towards the end, in radians per unit ε", ylabel="widest other direction")
    ax.set_title(f"{literal(circuit.name)}: amplitude error of qubit {qubit}")
    ax.legend(fontsize="small")
    return figure


def _step_overlaps(
    circuit: QuantumCircuit, backend: BackendV2 | Target | None
) -> dict[int, sparse.csr_array]:
    """For each qubit with pulses, the dot products between the steps of its walk."""
    from transpiler_passes.model.prediction import model_circuit
    from transpiler_passes.model.sources import KNOWN
    from transpiler_passes.options import resolve_options
    from transpiler_passes.pipeline import analyse

    errors = ErrorRange(0.0, amplitude_offset=_PROBE)
    options = resolve_options("bare", target=backend, errors=errors, zz_hz={})
    model = model_circuit(*analyse(circuit, options), options)
    given, placement = model.given, model.correlations.placement
    form = sparse.csr_array(placement.T @ model.correlations.of_state @ placement)

    overlaps = {}
    for wire in np.unique(model.sites.wire[given.pulses > 0]).tolist():
        sites = np.flatnonzero((model.sites.wire == wire) & (given.pulses > 0))
        places = (3 * sites[:, None] + np.arange(3)).ravel(), np.repeat(np.arange(len(sites)), 3)
        vectors = given.rotation[sites, KNOWN].ravel() / _PROBE
        steps = sparse.csr_array((vectors, places), shape=(form.shape[0], len(sites)))
        overlaps[wire] = steps.T @ form @ steps
    return overlaps


def _flattened(overlaps: Floats) -> Floats:
    """The corners, in a plane that holds the end, of the walk whose steps have these products."""
    # Corners are sums of steps, so their dot products are sums too.
    products = np.pad(overlaps.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    is_open = products[-1, -1] > 1e-9 * max(products.max(), 1.0)
    along = products[-1] / np.sqrt(products[-1, -1]) if is_open else _widest(products)
    return np.stack([along, _widest(products - np.outer(along, along))], axis=1)


def _widest(products: Floats) -> Floats:
    """The coordinates of points with these dot products, along their principal axis."""
    values, vectors = np.linalg.eigh(products)
    return np.sqrt(max(values[-1], 0.0)) * vectors[:, -1] * np.copysign(1, vectors[:, -1].sum())
