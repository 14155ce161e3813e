# One person. Pose and twist are in the frame of the enclosing message's header.

uint32 id  # stays the same while the person is tracked, and is not used again

# The body's centre on the floor plan, in m. The orientation is the direction of travel.
# Only the x and y entries of the covariance are estimated.
geometry_msgs/PoseWithCovariance pose

# In m/s, along the axes of the header's frame and not of the body.
geometry_msgs/TwistWithCovariance twist

# Covariance of (x, y) with (vx, vy), row-major, in m^2/s.
float64[4] position_velocity_covariance

# The body's ellipse: the full length and width in m, and the direction of the length in rad.
geometry_msgs/Vector3 extent  # x is the length, y the width, z is unused
float64 extent_yaw

string identity  # empty while unknown
float64 confidence  # in the identity, from 0 to 1
float64 unseen  # time in s since a measurement last supported the track
