"""Engine, transactions, and the console's own tables."""
