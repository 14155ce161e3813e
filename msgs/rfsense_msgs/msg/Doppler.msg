# The Doppler shift of a moving echo on each link, and its direction where that is measured. NaN means no value.

std_msgs/Header header  # the stamp is the middle of the window
float64[] doppler  # in Hz, one a link in the rig's order; positive while the reflected path shortens
float64[] doppler_variance  # in Hz^2
float64 angle  # of arrival, in rad, anticlockwise from the receiver's x axis
float64 angle_variance  # in rad^2
float64[] excess_path  # in m, one a link or empty: how much longer the echo's path is than the direct one
float64[] excess_path_variance  # in m^2
