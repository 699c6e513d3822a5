"""report.html of a trend detector, and its figures. Users' text never goes into a figure."""
