"""Requests that wait for a blocker to clear or an admin to approve."""
