"""Wrote the files beside it, under TensorFlow 2.14 and QKeras 0.9.0: untrained models and their outputs."""

import numpy as np
from qkeras import QActivation, QConv1D, QDense, quantized_bits, quantized_relu
from tensorflow import keras

rng = np.random.default_rng(0)
auto = {"kernel_quantizer": "quantized_bits(4)", "bias_quantizer": quantized_bits(8, 1)}
fixed = {"kernel_quantizer": quantized_bits(6, 1, alpha=1), "use_bias": False}

waveform = keras.Input((16,))
values = QActivation(quantized_bits(10, 2))(keras.layers.Reshape((16, 1))(waveform))
values = QConv1D(3, 4, strides=2, padding="same", activation=quantized_relu(6, 2), **auto)(values)
values = keras.layers.Dropout(0.1)(keras.layers.Flatten()(values))
values = QActivation("quantized_relu(6,3)")(QDense(6, **auto)(values))
heads = keras.Model(
    waveform, keras.layers.Concatenate()([QDense(2, **auto)(values), QDense(2, **fixed)(values)])
)

sequential = keras.Sequential(
    [
        QActivation("quantized_bits(10,2,alpha=1)", input_shape=(16, 1)),
        QConv1D(2, 3, activation="quantized_relu(8,3)", **fixed),
        keras.layers.Flatten(),
        QDense(4, activation="quantized_bits(12,4)", **auto),
    ]
)

codes = rng.integers(-512, 512, size=(100, 16)).astype(np.int16)
outputs = {}
for name, model in {"heads": heads, "sequential": sequential}.items():
    model.set_weights(
        [rng.normal(size=w.shape) * rng.uniform(0.1, 0.6, w.shape[-1]) for w in model.get_weights()]
    )
    model.save(f"{name}.h5")
    outputs[name] = model(codes.reshape(-1, *model.input_shape[1:]) / np.float32(128)).numpy()
heads.save("heads.keras")
np.savez_compressed("outputs.npz", codes=codes, **outputs)
