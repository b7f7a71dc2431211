# The baseline before quantization: a software reference, with no firmware.
extends: baseline_8bit
bits: null
