"""Sleep statistics and signal summaries, in NumPy alone. See docs/reference/report.md."""
