"""Labels for a log that has none, from its own top topics. Begin with `own_onsets`."""
