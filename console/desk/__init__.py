"""Support's work around the actions: requests, replies, and copies of someone's data."""
