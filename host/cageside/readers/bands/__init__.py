"""Tables of band powers, with one row an epoch."""
