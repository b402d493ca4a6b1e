"""From a system of equations to verified numbers. Knows no model."""
