"""From the eigenvalues of a sample covariance to those of C, and to the variance along each eigenvector."""
