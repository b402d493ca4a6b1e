"""From a matrix expression to a linear pencil whose rows have sizes, and what follows from one exactly."""
