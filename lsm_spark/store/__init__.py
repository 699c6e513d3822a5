"""Folders with manifests, and how a job replaces what is in them. It knows no product."""
