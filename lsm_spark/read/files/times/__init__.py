"""Reading times: one value's spelling, its zone, and a time that is split over columns."""
