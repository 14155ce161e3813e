# One person's path ahead, in the frame of the enclosing message's header.

uint32 id  # the person's, as in Track

# The body's centre at each of the enclosing message's times, in m. No step crosses a wall of the rig.
geometry_msgs/Point[] positions

# The expected square of each position's error: xx, xy, yx and yy for each, in m^2.
float64[] covariances
