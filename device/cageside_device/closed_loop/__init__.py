"""Outputs driven by the live stage. Any fault puts them off."""
