"""Users' files become DataFrames: a module for each kind of input."""
