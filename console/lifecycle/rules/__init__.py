"""Blockers and warnings, and the facts that they read."""
