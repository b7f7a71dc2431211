# The baseline with its first three convolutions only.
extends: baseline_8bit
network:
  conv: [{channels: 8}, {channels: 16}, {channels: 32}]
budgets: {macs: 231680, parameters: 117580}
