"""Spectra in the complex plane: of matrices that are not symmetric, from the transforms of symmetric ones."""
