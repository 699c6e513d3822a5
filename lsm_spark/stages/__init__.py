"""The pipeline's steps: DataFrame in, DataFrame out, with no file access."""
