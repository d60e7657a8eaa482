"""The box's end of the control line."""
