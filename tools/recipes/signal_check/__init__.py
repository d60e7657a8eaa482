"""The parts of make_signal_check.py."""
