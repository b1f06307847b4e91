"""The static ZZ between coupled qubits: H = 2π ζ |11⟩⟨11|, with ζ in hertz."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from qiskit_composite.utils.checks import finite_real, one_of, whole_number
from transpiler_passes.hardware.targets import as_target

Pair = tuple[int, int]
PerPair = float | Mapping[Pair, float] | str
"""One value for every coupled pair, a value for each pair named, or ``"published"``."""


def read_zz(backend: BackendV2 | Target | None, zz_hz: PerPair | None = None) -> dict[Pair, float]:
    """ζ in hertz for each pair that has any, lower qubit first.

    ``None`` stands for what the backend publishes, if anything. ``"published"`` insists on it.
    """
    target = as_target(backend)
    if zz_hz is None:
        found = _published(backend)
    elif isinstance(zz_hz, str):
        one_of("zz_hz, if not a number or a mapping,", zz_hz, ["published"])
        if not any((found := _published(backend)).values()):
            name = getattr(backend, "name", None) or (None if backend is None else "a Target")
            raise ValueError(
                f"zz_hz='published' needs a backend that publishes its ZZ, got {name}; "
                "give a number or a mapping by pair instead"
            )
    elif isinstance(zz_hz, Mapping):
        found = _by_pair(zz_hz, target)
    else:
        found = _on_every_pair(finite_real("zz_hz", zz_hz), target)
    return {pair: hertz for pair, hertz in sorted(found.items()) if hertz}


def _coupled_pairs(target: Target | None) -> set[Pair] | None:
    """The pairs that have a two-qubit gate; ``None`` if the number of qubits is not known."""
    if target is None or not target.num_qubits:
        return None
    if (coupling := target.build_coupling_map()) is None:
        return set(combinations(range(target.num_qubits), 2))
    return {(min(edge), max(edge)) for edge in coupling.get_edges()}


def _on_every_pair(hertz: float, target: Target | None) -> dict[Pair, float]:
    pairs = _coupled_pairs(target)
    if hertz and pairs is None:
        raise ValueError(
            f"zz_hz must be a mapping by pair where no backend says which qubits are coupled, "
            f"got {hertz!r}"
        )
    return dict.fromkeys(pairs or (), hertz)


def _by_pair(given: Mapping[Any, float], target: Target | None) -> dict[Pair, float]:
    coupled = _coupled_pairs(target)
    found: dict[Pair, float] = {}
    for key, value in given.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError(f"each key of zz_hz must be a pair of qubits, got {key!r:.80}")
        low, high = sorted(whole_number("each qubit in zz_hz", qubit, 0) for qubit in key)
        if low == high or (coupled is not None and (low, high) not in coupled):
            raise ValueError(f"each key of zz_hz must be two coupled qubits, got {key!r}")
        hertz = finite_real("each value of zz_hz", value)
        if (earlier := found.setdefault((low, high), hertz)) != hertz:
            raise ValueError(
                f"zz_hz must give a pair one value, got {earlier!r} and {hertz!r} for {(low, high)}"
            )
    return found


def _published(backend: Any) -> dict[Pair, float]:
    """A ``MiscalibratedBackend``'s own ``zz_hz``, or IBM's entries ``zz_<a><b>``."""
    if isinstance(own := getattr(backend, "zz_hz", None), Mapping):
        return dict(own)
    properties = backend.properties() if callable(getattr(backend, "properties", None)) else None
    entries = [e for e in getattr(properties, "general", None) or () if e.name.startswith("zz_")]
    if not entries:
        return {}
    pair_named = _pairs_by_name(_coupled_pairs(backend.target) or set())
    return {
        pair_named[entry.name]: float(apply_prefix(entry.value, entry.unit or "GHz"))
        for entry in entries
        if entry.name in pair_named and entry.value
    }


def _pairs_by_name(pairs: set[Pair]) -> dict[str, Pair]:
    """Nothing parts the numbers in a name: ``zz_1213`` is qubits 12 and 13, or 1 and 213.

    The coupling map decides. A name that fits two coupled pairs tells nothing, and is left out.
    """
    fitting = defaultdict(list)
    for low, high in pairs:
        fitting[f"zz_{low}{high}"].append((low, high))
    return {name: found[0] for name, found in fitting.items() if len(found) == 1}
