"""The figures, drawn with matplotlib from the same rows that the tables hold."""
