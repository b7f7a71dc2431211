# The paper's resolution for a hundredth of its cost: shared linear filters, small members, and a shape test.
data:
  samples: 64
network:
  linear: 12
  dense: [24, 24]
  novelty_taps: 20
bits: {weights: 8, activations: 8}
members: 3
novelty: true
training: {steps: 8000, quantized_steps: 1500, learning_rate: 0.015}
hardware:
  hls_part: xcku035-fbva676-2-e
  multipliers: 40
  multipliers_by_target: {ecp5: 256}
  samples_per_beat: 8
  optimize_for: latency
  pair_products: true
  clock_mhz: 125
  event_rate_hz: 200000
  queue_events: 8
  dead_time: 0.001
budgets: {macs: 5000}
