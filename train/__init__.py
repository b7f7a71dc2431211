"""Training: float, then quantization-aware with QKeras, then export, calibration and evaluation.

TensorFlow is imported only by the worker processes that this package starts.
"""

from sigmapulse.train.candidates import Score, development_dataset, score_candidate
from sigmapulse.train.stage import finish_ensemble, train_ensemble

__all__ = ["Score", "development_dataset", "finish_ensemble", "score_candidate", "train_ensemble"]
