"""The argument from a law's ingredients to its equation, as sentences and equalities. ``_display`` sets them."""
