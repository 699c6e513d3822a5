"""Classifying by learned sources: features, spaces, sources, their vote, and its validation."""
