# The baseline with its first convolution only.
extends: baseline_8bit
network:
  conv: [{channels: 8}]
budgets: {macs: 108800, parameters: 104540}
