"""One file for each action, named as the action is. `definition.py` says what such a file holds."""
