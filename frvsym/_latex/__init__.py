"""LaTeX for authors: safe names, tidy polynomials, and lines that fit the page."""
