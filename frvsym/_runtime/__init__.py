"""What every computation runs under: the lock, Arb's precision, limits on work and time, and optional imports."""
