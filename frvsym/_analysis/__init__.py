"""What follows from a node's statements. Nothing here knows a kind of matrix."""
