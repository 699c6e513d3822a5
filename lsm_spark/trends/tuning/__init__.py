"""Choosing a detector, and the baselines to compare it with, from the data before the test."""
