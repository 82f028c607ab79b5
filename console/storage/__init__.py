"""Database connections and transactions, and the console's own tables."""
