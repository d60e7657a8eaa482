"""Scoring recordings on the host, one at a time or in batches."""
