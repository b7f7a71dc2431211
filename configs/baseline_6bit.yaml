# The baseline with 6-bit weights and hidden activations.
extends: baseline_8bit
bits: {weights: 6, activations: 6}
training: {quantized_steps: 6000}
