"""Watching and controlling boxes."""
