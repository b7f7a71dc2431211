"""A lab's own training script: NumPy, Keras and QKeras, and nothing else. Run it in an empty folder."""

import keras
import numpy as np
from qkeras import QActivation, QConv1D, QDense, quantized_bits, quantized_relu

rng = np.random.default_rng(7)


def record(events):
    time, energy = rng.uniform(6, 10, events), rng.uniform(200, 400, events)
    since = np.clip(np.arange(16) * 2.0 - time[:, None], 0, None) / 5
    counts = 500 + 15 * energy[:, None] * since * np.exp(-since) + rng.normal(0, 25, since.shape)
    return {"waveforms": np.rint(counts).astype(np.uint16), "time": time, "energy": energy, "period_ns": 2.0}


def gaussian_nll(labels, outputs):
    mean, log_variance = outputs[:, :2], outputs[:, 2:]
    return keras.ops.mean(log_variance + (labels - mean) ** 2 * keras.ops.exp(-log_variance))


def network():
    quantizers = {"kernel_quantizer": "quantized_bits(8)", "bias_quantizer": quantized_bits(10, 2)}
    return keras.Sequential(
        [
            keras.Input((16,)),
            keras.layers.Reshape((16, 1)),
            QConv1D(4, 4, strides=2, padding="same", activation=quantized_relu(8, 2), **quantizers),
            keras.layers.Flatten(),
            QDense(12, **quantizers),
            QActivation("quantized_relu(8, 3)"),
            keras.layers.Dropout(0.001),
            QDense(4, **quantizers),
        ]
    )


training, later = record(4096), record(1500)
np.savez("run.npz", **later)
inputs = (training["waveforms"] - 500.0) / 1024
labels = np.column_stack([(training["time"] - 8) / 2, (training["energy"] - 300) / 100])
for member in range(2):
    keras.utils.set_random_seed(member)
    model = network()
    schedule = keras.optimizers.schedules.CosineDecay(1e-2, 32 * 30)
    model.compile(keras.optimizers.Adam(schedule), gaussian_nll, steps_per_execution=32, jit_compile=False)
    model.fit(inputs, labels, batch_size=128, epochs=30, verbose=0)
    model.save(f"member{member}.keras")
    np.save(f"member{member}.npy", model((later["waveforms"] - 500.0) / 1024))
