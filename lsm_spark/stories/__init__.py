"""A few stories a day from posts with no labels. Begin with `detector`."""
