"""The box's files as three other libraries read them."""

import warnings

import edfio
import mne
import numpy as np
import pyedflib


def read_edfio(path):
    return (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes())


def read_mne(path):
    reader = mne.io.read_raw_bdf if path.suffix == ".bdf" else mne.io.read_raw_edf
    return reader(path, verbose="error")


def counts_by_library(path, signal):
    """[sample, channel] from edfio, pyedflib and MNE, each through its own microvolts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a count that lags behind the file's size
        by_edfio = [channel.data for channel in read_edfio(path).signals]
        by_mne = read_mne(path).get_data() * 1e6
    with pyedflib.EdfReader(str(path)) as reader:
        by_pyedflib = [reader.readSignal(i) for i in range(reader.signals_in_file)]
    return [
        np.rint((np.array(microvolts).T - signal.offset) / signal.scale).astype(np.int32)
        for microvolts in (by_edfio, by_pyedflib, by_mne)
    ]
