"""Matrix expressions, in which a matrix has a name and may occur twice: their laws, and their traces."""
