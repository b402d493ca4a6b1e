"""How a density behaves beside a point, and how the edges move with a small parameter."""
