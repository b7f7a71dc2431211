# One event a clock, for a trigger: two small members behind shared filters, pruned and built into adders.
data:
  samples: 64
network:
  linear: 8
  dense: [16, 12]
  novelty_taps: 6
bits: {weights: 8, activations: 8}
members: 2
novelty: true
training: {steps: 8000, quantized_steps: 0, learning_rate: 0.015, pruning: 0.002}
hardware: {style: unrolled, clock_mhz: 80, event_rate_hz: 500000, hls_part: xcku035-fbva676-2-e}
budgets:
  interval_cycles: 1
  latency_cycles: 40
  resolution: {time: 0.1}
  resources:
    xc7: {lut: 40000}
