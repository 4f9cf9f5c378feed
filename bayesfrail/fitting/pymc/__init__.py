"""The PyMC model, its compilation, and every use of PyTensor's, Numba's or nutpie's internals."""

from bayesfrail.fitting.pymc.compile_cache import choose_folder

choose_folder()  # PyTensor cannot be imported without a folder that it can write.
