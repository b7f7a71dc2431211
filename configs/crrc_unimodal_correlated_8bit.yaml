# Simulated CR-RC pulses with noise that has passed the shaper.
extends: crrc_unimodal_uncorrelated_8bit
data:
  simulation: {condition: unimodal_correlated}
