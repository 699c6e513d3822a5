"""The job `nightly`, which scores a day at a time. Begin with `main`."""
