"""Commands for whoever runs the console: `doctor` and `upkeep`."""
