"""Optional dependencies: a missing one is reported with the command that installs it."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Any, NoReturn

_EXTRA_OF = {
    "qiskit_aer": "aer",
    "psutil": "aer",
    "qiskit_experiments": "experiments",
    "matplotlib": "plot",
    "jinja2": "plot",
    "qiskit_qasm3_import": "qasm3",
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str) -> ModuleType:
    """Import ``module``; if it or one of its imports is a missing extra, say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        missing = (error.name or "").partition(".")[0]
        if missing not in _EXTRA_OF:
            raise
        # pip keeps the installed copy, wherever it came from, and only adds the extra.
        raise MissingExtraError(
            f"This needs {missing.replace('_', '-')}, which is not installed. "
            f'Install it with: pip install "qiskit-composite[{_EXTRA_OF[missing]}]"'
        ) from error


def require_name(module: str, name: str) -> Any:
    """``module.name``; if that needs a missing extra, something that says so when it is used.

    Failing later than the import is what lets ``from qiskit_composite import *`` always work.
    """
    try:
        return getattr(require(module), name)
    except MissingExtraError as error:
        message = str(error)

    def unavailable(*args: Any, **kwargs: Any) -> NoReturn:
        raise MissingExtraError(message)

    return unavailable
