"""Drawing a law: its density, its atoms, and a histogram of eigenvalues."""
