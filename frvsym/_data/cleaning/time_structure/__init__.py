"""The memory and the daily scales of a table of returns: estimating them, testing them, and undoing them."""
