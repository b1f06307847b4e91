"""The function to minimise: x Q x, plus the costs of the chosen options.

Each *variable* takes one of its *options*. The vector x is a sum of *terms*, each of which adds to
one entry a value that it looks up by the options of two variables. Every option has a *label*, and
labels are bound together: they change only by *moves*, each of which XORs those of some variables.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_composite.utils.arrays import Flags, Floats, Indices


class Options(NamedTuple):
    """Those of each variable stand together."""

    first: Indices
    """For each variable, where its options begin; one entry more, for the end."""
    label: Indices
    cost: Floats


class Terms(NamedTuple):
    """One entry a term. Its value is ``values[start + i × stride + j × other_stride]``.

    There i and j count the options of ``variable`` and of ``other`` from their first. A term that
    depends on one variable alone has an ``other_stride`` of zero.
    """

    entry: Indices
    variable: Indices
    stride: Indices
    other: Indices
    other_stride: Indices
    start: Indices


class Moves(NamedTuple):
    """One entry for each variable that a move changes; those of each move stand together."""

    first: Indices
    """For each move, where its entries begin; one entry more, for the end."""
    variable: Indices
    mask: Indices


class Assignment(NamedTuple):
    """A point of the search."""

    option: Indices
    """For each variable."""
    made: Flags
    """For each move, whether it has been made an odd number of times."""


@dataclass(frozen=True, eq=False)
class Objective:
    """``form`` is Q: symmetric, with each row's columns in order."""

    form: sparse.csr_array
    options: Options
    terms: Terms
    values: Floats
    moves: Moves

    def vector(self, option: Indices) -> Floats:
        """x, for these options."""
        terms, taken = self.terms, option - self.options.first[:-1]
        at = terms.start + taken[terms.variable] * terms.stride
        at += taken[terms.other] * terms.other_stride
        return np.bincount(terms.entry, self.values[at], self.form.shape[0]).astype(float)


def joined(groups: list[tuple[Terms, Floats]]) -> tuple[Terms, Floats]:
    """Several groups of terms, each with values of its own, as one."""
    offsets = np.cumsum([0, *(len(values) for _, values in groups)])
    moved = [t._replace(start=t.start + k) for (t, _), k in zip(groups, offsets, strict=False)]
    terms = Terms(*map(np.concatenate, zip(*moved, strict=True)))
    return terms, np.concatenate([values for _, values in groups])
