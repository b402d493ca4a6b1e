"""The pickle format of a law: the call that built it. Stored pickles name this module, so it must stay here."""

from __future__ import annotations

from ._errors import InvalidInputError
from ._protocol.recipe import Built, Recipe

_FORMAT = 1


def _restore(version: int, name: str, args: tuple[object, ...], keywords: tuple[tuple[str, object], ...]) -> Built:
    """Rebuild a pickled law by replaying its recipe.

    Stored pickles call this, so its name and its module must stay.
    """
    if version != _FORMAT:
        raise InvalidInputError(
            f"this law was stored in format {version} by a newer frvsym", "upgrade frvsym to read it"
        )
    return Recipe(name, args, keywords).replay()


def stored(law: Built) -> tuple[object, ...]:
    """The result of a law's ``__reduce__``: ``_restore``, with the format's version and the recipe as its arguments."""
    return _restore, (_FORMAT, *law._recipe)
