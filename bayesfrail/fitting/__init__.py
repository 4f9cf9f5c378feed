"""`fit`, the `Fit` and its file, and the methods of estimation."""
