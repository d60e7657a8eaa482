"""Cageside's Python API."""
