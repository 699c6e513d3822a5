"""How good a detector is.

A protocol picks *cases*: a topic and a range of its buckets, around an onset or away from all.
Spark scores them. The scores of a bounded sample of cases come to the driver as `Traces`, from
which every figure follows for any threshold.
"""
