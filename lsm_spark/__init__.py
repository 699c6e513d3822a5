"""Nonparametric time series classification and early trend detection on PySpark.

The method is that of Chen, Nikolov and Shah, "A Latent Source Model for Nonparametric Time Series
Classification" (NIPS 2013). docs/architecture.md says which names are public.
"""

from lsm_spark.errors import InputError

__all__ = ["InputError", "__version__"]

__version__ = "0.1.0"
