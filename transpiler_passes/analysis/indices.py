"""One array type for each kind of index, so that mypy tells them apart."""

from __future__ import annotations

from typing import Any, NewType

import numpy as np
from numpy.typing import ArrayLike, NDArray

Wire = NewType("Wire", np.intp)
Row = NewType("Row", np.intp)
ChainId = NewType("ChainId", np.intp)
RunId = NewType("RunId", np.intp)
SiteId = NewType("SiteId", np.intp)
StepId = NewType("StepId", np.intp)
VisitId = NewType("VisitId", np.intp)
LocationId = NewType("LocationId", np.intp)
OptionId = NewType("OptionId", np.intp)

Wires = NDArray[Wire]
"""Qubits, numbered as in the outermost circuit."""
Rows = NDArray[Row]
"""Of the gate table."""
ChainIds = NDArray[ChainId]
"""Each chain has one wait, so these are also rows of the table of waits."""
RunIds = NDArray[RunId]
SiteIds = NDArray[SiteId]
StepIds = NDArray[StepId]
VisitIds = NDArray[VisitId]
LocationIds = NDArray[LocationId]
OptionIds = NDArray[OptionId]

NONE = -1


def ids(values: ArrayLike) -> Any:
    """Newly made indices, which take the type of wherever they are put."""
    return np.asarray(values, dtype=np.intp)


def reverse_links(links: NDArray[Any]) -> Any:
    """For each entry, the one that ``links`` to it, or ``NONE``."""
    result = np.full(len(links) + 1, NONE)
    result[links] = np.arange(len(links))
    return result[:-1]
