"""C kernels and their binding. docs/developers/kernels.md describes them."""

from cageside_kernels.features import simd_path, simd_paths
from cageside_kernels.hmm import hmm_posteriors, hmm_viterbi
from cageside_kernels.signals import (
    BandPower,
    Filter,
    Level,
    MovementCounter,
    PercentileClip,
    band_power,
    clip,
    count_movements,
    design_bandpass,
    design_notch,
    mean_amplitude,
    rfft,
    rms,
)

__all__ = [
    "BandPower",
    "Filter",
    "Level",
    "MovementCounter",
    "PercentileClip",
    "band_power",
    "clip",
    "count_movements",
    "design_bandpass",
    "design_notch",
    "hmm_posteriors",
    "hmm_viterbi",
    "mean_amplitude",
    "rfft",
    "rms",
    "simd_path",
    "simd_paths",
]
