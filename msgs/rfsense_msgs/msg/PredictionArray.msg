# Where everyone is likely to go. Sent at each update, also when nobody is there.

std_msgs/Header header  # that of the tracks from which the paths start
float64[] times  # in s after the stamp, rising from 0
Prediction[] predictions
