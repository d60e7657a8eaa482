"""What sets `quality` beyond the feature kernel. docs/reference/checks.md has the methods."""
