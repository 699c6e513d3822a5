"""The jobs, a module each: read, call stages, write. Each has a `main(job)`."""
