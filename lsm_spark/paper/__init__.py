"""The paper's synthetic experiment, and its bounds."""
