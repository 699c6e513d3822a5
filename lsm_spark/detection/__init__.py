"""What both detectors share: the step, its state, and the jobs that score. See `detector`."""
