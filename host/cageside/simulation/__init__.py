"""Simulated EEG, EMG and eye movements, with a different animal and rig for each seed."""

from cageside.simulation.animal import Animal, Cortex, Eyes, Muscle, draw_animal
from cageside.simulation.hypnogram import draw_hypnogram
from cageside.simulation.rig import Rig, draw_rig
from cageside.simulation.simulation import Simulation, simulate
from cageside.simulation.writing import labels_path, write_simulation

__all__ = [
    "Animal",
    "Cortex",
    "Eyes",
    "Muscle",
    "Rig",
    "Simulation",
    "draw_animal",
    "draw_hypnogram",
    "draw_rig",
    "labels_path",
    "simulate",
    "write_simulation",
]
