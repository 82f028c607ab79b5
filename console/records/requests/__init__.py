"""The record of requests. No other package writes it."""
