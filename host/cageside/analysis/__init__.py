"""Sleep statistics and signal summaries, with NumPy alone. docs/report.md defines each."""
