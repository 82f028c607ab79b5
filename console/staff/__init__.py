"""The console's own accounts, and how they sign in."""
