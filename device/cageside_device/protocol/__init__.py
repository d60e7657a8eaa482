"""The control line's protocol, shared by both ends. Nothing here does I/O or imports NumPy."""
