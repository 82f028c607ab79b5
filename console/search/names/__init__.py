"""How alike two names are. Nothing in this package uses SQL or a database."""
