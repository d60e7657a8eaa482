"""Text and spreadsheets as rows of cells: encodings, numbers, dates and time columns."""
