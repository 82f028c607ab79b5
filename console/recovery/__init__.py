"""What is true afterwards: leftovers, comebacks, checks of the app, the ledger and its replay."""
