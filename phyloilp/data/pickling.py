"""What a pickle of one of our values holds."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any


def without_caches(kind: type, state: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of an instance of this class, but for those that it works out on first use."""
    return {name: value for name, value in state.items() if not isinstance(getattr(kind, name, None), cached_property)}
