"""Paths ahead."""

from __future__ import annotations

from typing import Any

import numpy as np

from rfsense.core.tracks import Prediction, PredictionFrame
from rfsense.io.messages.codec import Codec, Fields, header, stamp_of


def _encode(frame: PredictionFrame, frame_id: str) -> Fields:
    predictions = [
        {
            "id": int(prediction.id),
            "positions": [{"x": x, "y": y} for x, y in prediction.positions.tolist()],
            "covariances": prediction.covariances.reshape(-1),
        }
        for prediction in frame.predictions
    ]
    return {"header": header(frame.stamp_s, frame_id), "times": frame.times_s, "predictions": predictions}


def _decode_one(message: Any, steps: int) -> Prediction:
    positions, covariances = np.array([(p.x, p.y) for p in message.positions]), np.array(message.covariances, float)
    if len(positions) != steps or len(covariances) != 4 * steps:
        raise ValueError(f"person {message.id} needs a position and four covariances for each of the {steps} times")
    covariances = covariances.reshape(steps, 2, 2)
    if not np.isfinite(positions.sum() + covariances.sum()) or covariances.diagonal(0, 1, 2).min() < 0:
        raise ValueError(f"person {message.id} has a value that is not finite, or a negative variance")
    return Prediction(message.id, positions, covariances)


def _decode(message: Any) -> PredictionFrame:
    times_s = np.array(message.times, float)
    if not (len(times_s) and times_s[0] == 0 and np.isfinite(times_s).all() and (np.diff(times_s) > 0).all()):
        raise ValueError("the times of predictions must rise from 0")
    return PredictionFrame(stamp_of(message), times_s, tuple(_decode_one(m, len(times_s)) for m in message.predictions))


PREDICTIONS = Codec("rfsense_msgs/msg/PredictionArray", _encode, _decode)
