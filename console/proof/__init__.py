"""What is true afterwards: leftovers, the ledger and its replay."""
