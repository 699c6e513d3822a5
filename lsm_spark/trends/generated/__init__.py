"""The demo's tweets and trend lists. They are generated, and say nothing of the real world."""
