"""The traces of matrix expressions: their networks, their exact values and their self-consistent equations."""
