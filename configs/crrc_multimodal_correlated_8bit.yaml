# Simulated CR-RC pulses with noise that has passed the shaper, three times as large in half of the events.
extends: crrc_unimodal_uncorrelated_8bit
data:
  simulation: {condition: multimodal_correlated}
