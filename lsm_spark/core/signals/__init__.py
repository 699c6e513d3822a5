"""From a topic's counts to its signal, and from its scores to alerts."""
