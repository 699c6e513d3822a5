"""The public DataFrame functions, the passes that they share, and the vote on Spark."""
