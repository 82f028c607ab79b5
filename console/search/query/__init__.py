"""What was typed: an id, a user code, a phone, an email or a name, and any hints beside the name."""
