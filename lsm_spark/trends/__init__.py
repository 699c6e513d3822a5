"""Early alerts of trends, learned from labels or from a log's own trend list. See `detector`."""
