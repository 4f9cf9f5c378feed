"""Public names of batches."""

from bayesfrail.batching.running import batch
from bayesfrail.batching.workers import open_executor

__all__ = ["batch", "open_executor"]
