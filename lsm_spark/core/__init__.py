"""The mathematics, on NumPy arrays. Nothing here imports pyspark.

`signals` turns counts into signals, `kernels` measures signals against references, and `voting`
turns distances into votes. Distances are measured in float64, and all votes are logarithms.
"""

from lsm_spark.core.kernels.distances import shift_distances, sliding_distances

__all__ = ["shift_distances", "sliding_distances"]
