"""Figures, and the page that shows an evaluation. Users' text never goes into a figure."""
