"""Everything that is shown: calls, equations, derivations and plots."""
