"""Coldtivate's tables, what the live database really has, and the grants that the console needs."""
