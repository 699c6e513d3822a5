"""Finding topics in the text of posts."""
