"""The questions to a trace: its value, its simulation, its equations and its formula."""
