"""Recognising the classes of optional libraries without importing them."""

import sys
from typing import Any


def is_a(value: Any, module: str, *classes: str) -> bool:
    """Whether `value` is of one of `module`'s `classes`. It cannot be if nobody has imported the module."""
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)
