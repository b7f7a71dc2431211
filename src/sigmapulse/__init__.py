"""From digitized detector pulses to verified firmware."""
