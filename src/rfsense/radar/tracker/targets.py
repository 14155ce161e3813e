"""What is known of the radar and of each target, as records that compiled code can work on."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

Radar: TypeAlias = Any  # a record, whose fields numba reads as attributes
Target: TypeAlias = Any
MAX_TARGETS = 256
NO_ID = -1
# A target's stage. A lost one was a person, and is not reported, but may have stopped where it was last seen.
TENTATIVE, CONFIRMED, LOST, ENDED = range(4)

RADAR = np.dtype(
    [
        ("origin", "f8", 3),
        ("rotation", "f8", (3, 3)),
        ("view_range_m", "f8"),
        ("view_cosine", "f8"),  # of the angle off the boresight at which its view ends
        ("speed_m_s", "f8"),
        ("speed_error_m_s", "f8"),
        ("doppler_step_m_s", "f8"),  # infinite until a point has had a Doppler
        ("doppler_limit_m_s", "f8"),  # where it wraps
        ("marks_movers", "?"),  # it gives 0 for what is still and NaN for what moves, as old TI captures do
        ("gives_people", "?"),  # a point a person, and none of furniture
        ("slides", "?"),  # each frame repeats the points of the last few
        ("dt_s", "f8"),  # since the frame before
        ("frame_s", "f8"),  # the time that this frame speaks for
        ("targets", "i8"),  # how many rows of the targets are in use
        ("next_serial", "i8"),
        ("map_origin", "f8", 3),  # the pose at which the clutter map last learnt
        ("map_rotation", "f8", (3, 3)),
        ("map_weight", "f8", 2),  # of this frame in the lasting and the recent cells; it grows as they forget
        ("map_frames", "f8", 2),  # the frames that each holds
        ("mapped_points", "f8"),  # the static points of a recent frame that the map explained
        ("unmapped_points", "f8"),  # and those that it did not
        ("loose_points", "f8", 2),  # static and moving points in those frames that nothing explained
    ],
    align=True,
)

TARGET = np.dtype(
    [
        ("serial", "i8"),
        ("id", "i8"),
        ("stage", "i8"),
        ("state", "f8", 4),  # x, y, vx, vy of the surface that reflects
        ("covariance", "f8", (4, 4)),
        ("spread", "f8", (2, 2)),  # of its points
        ("height_m", "f8"),  # of its points, above the radar
        ("birthplace", "f8", 2),
        ("travel_m", "f8"),  # the farthest that it has been from there
        ("seen_at", "f8", 2),
        ("held_at", "f8", 2),  # where it last had half of its usual points
        ("starved_s", "f8"),  # the time since then
        ("drift", "f8", 2),  # its mean velocity of late, which is small for someone who exercises on the spot
        ("still", "f8"),  # the probability that it has stopped
        ("passed", "f8"),  # the share of its points that people's bodies let pass
        ("visible", "f8"),  # the same, but 1 unless it is confirmed
        ("shaded", "f8"),  # the deepest shadow that it has lately been in, from 0 to 1
        ("recent_points", "f8"),  # a frame, whether hidden or not
        ("usual_points", "f8"),  # their long mean, over the frames in which it was not starving
        ("rate", "f8"),  # points a frame in plain view
        ("rate_s", "f8"),  # the time that `rate` is the mean of
        ("age_s", "f8"),
        ("unseen_s", "f8"),
        ("clutter_llr", "f8"),  # log odds of a body against clutter
        ("ghost_llr", "f8"),  # log odds of a person against another's multipath
        # Of this frame:
        ("points", "f8"),
        ("detected", "f8"),  # the probability that any were its own
        ("evidence", "f8"),  # the log-likelihood ratio of a body to clutter
        ("ghost_odds", "f8"),  # the likelihood ratio of multipath to a person
        ("kept_speed", "f8"),  # the prediction, for smoothing
        ("acceleration_m2_s3", "f8"),
        ("jump_m2", "f8"),
    ],
    align=True,
)
