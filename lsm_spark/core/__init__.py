"""The mathematics, on NumPy arrays. Nothing here imports pyspark.

`signals` turns counts into the series that are compared. `distances` measures them against
references with one of two kernels: `product` for separate queries, and `recurrence` (or its
compiled twin) for the overlapping windows of one series. `votes` turns distances into tallies that
can be merged in any order, which is what lets Spark split the references. All work is in float64
and all votes are logarithms.
"""

from lsm_spark.core.distances import shift_distances, sliding_distances

__all__ = ["shift_distances", "sliding_distances"]
