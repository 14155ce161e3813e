"""Scores tracks against truth: error percentiles, CLEAR MOT and OSPA."""

from rfsense.evaluate.scoring import Score, score

__all__ = ["Score", "score"]
