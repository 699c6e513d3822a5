"""A module a job. Its `main` calls the packages below, and stages what they give.

It takes a `Job` and the parsed arguments, and returns the settings that were in force at its end.
"""
