"""Checks of the app: record what an action should do, let the app do it, and hold the result against the policy."""
