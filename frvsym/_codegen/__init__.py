"""From a law's equation to mpmath functions, by ``sympy.lambdify``, and to the text of a module."""
