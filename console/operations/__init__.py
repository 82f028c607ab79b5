"""What whoever runs the console needs: setting up the database, `doctor` and `upkeep`."""
