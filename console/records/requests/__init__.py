"""Requests as they are stored. No other package writes that table."""
