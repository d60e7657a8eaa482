"""Everything that the box writes to its card."""
