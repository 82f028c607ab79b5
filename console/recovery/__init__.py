"""Finding and repairing erasures that are incomplete or were undone, by the app or by restoring a backup."""
