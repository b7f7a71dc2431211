"""Simulated datasets: the paper's CR-RC pulses, and a stand-in for its calorimeter."""

from sigmapulse.events.simulation.datasets import simulated_dataset

__all__ = ["simulated_dataset"]
