"""Events: simulators, file readers, and the preparation that turns waveforms into input codes."""
