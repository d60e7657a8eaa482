"""Outputs driven by the live stage. Each is off unless something healthy is holding it on."""
