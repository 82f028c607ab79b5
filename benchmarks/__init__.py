"""`make bench`: search against Django admin, and closing large companies."""
