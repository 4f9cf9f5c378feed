"""The paper's maximum likelihood algorithms, in NumPy and SciPy."""
