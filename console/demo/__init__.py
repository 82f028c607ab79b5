"""Invented data for the demo, and the scenarios that QA walks through."""
