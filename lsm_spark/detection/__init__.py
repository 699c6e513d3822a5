"""The detector, and the one function that runs it over new rates. Begin with `advance`."""
