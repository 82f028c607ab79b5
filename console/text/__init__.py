"""Tidying and comparing text that people typed. This package needs no database."""
