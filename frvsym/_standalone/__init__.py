"""The mpmath solver. It imports nothing else from frvsym, because ``BranchSolver.source`` hands out this very code."""
