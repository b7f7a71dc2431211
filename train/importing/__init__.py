"""QKeras members that were trained elsewhere, made into a calibrated integer ensemble."""

from sigmapulse.train.importing.stage import import_ensemble

__all__ = ["import_ensemble"]
