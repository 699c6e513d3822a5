"""Live alerts: follow a stream, and score each bucket as it closes. Begin with `watcher`."""
