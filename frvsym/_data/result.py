"""The dict that holds a fit's values. Stored pickles name this module, so it must stay here."""

from __future__ import annotations

from typing import Any

import sympy as sp


class ByName(dict[sp.Symbol, float]):
    """A dict from symbols to floats, in which a symbol can also be looked up by its name."""

    def _key(self, key: object) -> object:
        """The symbol that a text names, if the dict has one; else the key unchanged."""
        return next((symbol for symbol in self if symbol.name == key), key) if isinstance(key, str) else key

    def __getitem__(self, key: object) -> float:
        return super().__getitem__(self._key(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self._key(key))

    def get(self, key: object, default: Any = None) -> Any:
        return super().get(self._key(key), default)
