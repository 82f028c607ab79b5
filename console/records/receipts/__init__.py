"""Receipts, and what is stored with them: who was erased, the free-text scan, and the to-dos that are left."""
