"""Track people who carry nothing, by radio.

The names in `__all__` are the public Python interface; docs/python.md describes them. Submodules may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rfsense._public import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # On first use, so that `rfsense --help` imports no NumPy. Submodules are looked for here too, and must not load it.
    from importlib import import_module
    from importlib.util import find_spec

    if name == "__all__" or not (name.startswith("_") or find_spec(f"rfsense.{name}")):
        public = import_module("rfsense._public")
        if name == "__all__" or name in public.__all__:
            return getattr(public, name)
    raise AttributeError(f"module 'rfsense' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
