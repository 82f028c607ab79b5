"""The platform's tables, as far as we use them, and the map of personal data."""
