"""The dict that holds a fit's values. Stored pickles name this module, so it must stay here."""

from __future__ import annotations

from typing import Any

import sympy as sp


class ByName(dict[sp.Symbol, float]):
    """A dict in which a symbol's name stands for it."""

    def _key(self, key: object) -> object:
        return next((symbol for symbol in self if symbol.name == key), key) if isinstance(key, str) else key

    def __getitem__(self, key: object) -> float:
        return super().__getitem__(self._key(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self._key(key))

    def get(self, key: object, default: Any = None) -> Any:
        return super().get(self._key(key), default)
