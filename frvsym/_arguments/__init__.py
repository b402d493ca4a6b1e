"""Reading what users pass in: numbers, containers, matrices, functions and random variables."""
