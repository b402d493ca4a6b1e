"""Solutions of one equation in closed form or as a series: radicals, Lambert's W and Newton's polygon."""
