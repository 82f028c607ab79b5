"""One file for each action, named after it. `definition.py` says what such a file must hold."""
