"""Runs: a list of stored plans, previewed and approved once, then carried out one transaction and receipt each."""
