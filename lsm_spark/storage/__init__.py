"""What jobs leave behind: tables, models, and the way that they replace earlier ones."""
