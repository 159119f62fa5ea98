"""Random variables, random processes and Gaussian integrals."""
