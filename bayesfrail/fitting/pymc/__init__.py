"""The PyMC graph, and all that touches the internals of PyTensor or nutpie."""
