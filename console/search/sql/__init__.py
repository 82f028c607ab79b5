"""The SQL of search: fetching candidates, filtering them, and the indexes that make it fast."""
