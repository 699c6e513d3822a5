"""Generated data. None of it says anything about the real world."""
