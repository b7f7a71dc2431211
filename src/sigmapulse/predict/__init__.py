"""`predict`: a model's results for every event of a run, streamed to a table."""

from sigmapulse.predict.streaming import Summary, predict_file

__all__ = ["Summary", "predict_file"]
