"""Setting equations and derivations with pdflatex."""

import re
import shutil
import subprocess

import pytest

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
#: In points: a page, and one of two columns.
WIDTHS = (345, 230)


def assert_within_margins(things, width, folder, further=()):
    """``further`` holds LaTeX that is set after the things."""
    head, _, tail = things[0].latex(width=width, standalone=True).partition(things[0].latex(width=width))
    texts = [thing.latex(f"eq:{k}", width=width) for k, thing in enumerate(things)]
    (folder / "page.tex").write_text(head + "\n\n".join([*texts, *further]) + tail)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout[-2000:]
    assert not re.findall("Overfull.*", result.stdout)
