"""The recipe of the shipped model and of calibration's prior. Run tools/make_default_model.py."""
