"""The recipe of the shipped model and of calibration's prior, run by make_default_model.py."""
