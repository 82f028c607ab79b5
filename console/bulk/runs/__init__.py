"""Bulk actions: stored plans that are previewed and approved together, and then carried out one at a time.

The routes, the tables and this code call a bulk action a "run". Before it starts, it is a `PlannedRun`.
"""
