"""What every computation runs under: the lock, Arb's precision, limits on work, and optional imports."""
