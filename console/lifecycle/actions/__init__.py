"""One file for each action, named after it. `definition.py` says what such a file must hold.

`archival.py` has what archive and restore share, and `access.py` has what deactivate and reactivate share.
"""
