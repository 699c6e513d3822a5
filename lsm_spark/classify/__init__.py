"""The classifier of series. Begin with `model`, which fits and applies it by any method."""
