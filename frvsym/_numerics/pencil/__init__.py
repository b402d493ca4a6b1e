"""Matrix subordination: the Green's function of a linear pencil in free variables, as a block of the one system."""
