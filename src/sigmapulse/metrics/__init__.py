"""How good a prediction and its uncertainty are: the paper's metrics, with bootstrap intervals."""

from sigmapulse.metrics.bootstrap import Estimate, mean_estimate
from sigmapulse.metrics.detection import auc, auc_estimate, roc_curve
from sigmapulse.metrics.regression import calibration_curve, event_nll, regression_metrics

__all__ = [
    "Estimate",
    "auc",
    "auc_estimate",
    "calibration_curve",
    "event_nll",
    "mean_estimate",
    "regression_metrics",
    "roc_curve",
]
