"""Inputs as TOML text."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def toml_value(value: Any) -> str:
    """On one line, as it would stand within an array."""
    around = tomlkit.array()
    around.append(value)
    return str(around.as_string()[1:-1])


def toml_text(document: Mapping[str, Mapping[str, Any]]) -> str:
    return str(tomlkit.dumps(document))
