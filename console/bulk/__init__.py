"""Acting on many people at once: lists, the retention review, and the bulk actions that both lead to."""
