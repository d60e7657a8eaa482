"""Stages, features, calibration, the scorer and model files. The public API is `cageside`."""

__all__: list[str] = []
