"""The mathematics of stories, in order: `moments`, `company`, `chances` and `telling`."""
