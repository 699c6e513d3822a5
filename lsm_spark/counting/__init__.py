"""From raw posts or counts to rates, for a batch and a stream alike. Begin with `batch`."""
