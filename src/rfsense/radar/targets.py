"""The tracker's table of targets: people, and whatever may yet turn out to be one."""

from __future__ import annotations

import numpy as np

NO_ID = -1

TARGET = np.dtype(
    [
        ("serial", "i8"),  # unique among all targets
        ("id", "i8"),  # NO_ID until first confirmed
        ("confirmed", "?"),
        ("ended", "?"),
        # The filter follows the middle of the points, not yet of the body.
        ("state", "f8", (4,)),
        ("covariance", "f8", (4, 4)),
        ("spread", "f8", (2, 2)),  # of the points about their middle
        ("kept_speed", "f8"),  # the share of the velocity that the last prediction kept
        ("acceleration_m2_s3", "f8"),  # that the last prediction allowed
        # This frame's points.
        ("points", "i8"),
        ("moving_points", "i8"),
        ("doppler_m_s", "f8"),
        # Its history.
        ("age_s", "f8"),
        ("unseen_s", "f8"),
        ("hits", "i8"),
        ("origin", "f8", (2,)),
        ("travel_m", "f8"),  # the farthest that it was seen from its origin
        ("strength", "f8"),  # recent points a frame
        ("pace_m_s", "f8"),  # its speed when last seen
        # The case for and against it.
        ("proof_s", "f8"),
        ("doubt", "f8"),  # it ends at 1
        ("echo", "f8"),  # the recent share of frames in which it moved as another's ghost would
        ("share", "f8"),  # its strength over that of the strongest target that could cause it
        ("merged_s", "f8"),
    ],
    align=True,
)
