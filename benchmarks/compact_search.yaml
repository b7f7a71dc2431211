# The search that found compact_8bit:  sigmapulse explore benchmarks/compact_search.yaml --trials 24
extends: baseline_8bit
training: {steps: 4000, quantized_steps: 2000}
hardware: {target: ecp5, multipliers_by_target: {ecp5: 128}, event_rate_hz: 1000000}
budgets: {macs: 51840, event_rate_hz: 1000000}
search:
  conv_layers: [0, 1, 2]
  channels: [4, 8, 16]
  dense_layers: [1, 2]
  widths: [16, 24, 32, 48]
  bits: [8]
  members: [2, 3, 4]
