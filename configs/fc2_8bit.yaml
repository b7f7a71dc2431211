# The baseline with one hidden dense layer less.
extends: baseline_8bit
network:
  dense: [64]
budgets: {macs: 497920, parameters: 179340}
