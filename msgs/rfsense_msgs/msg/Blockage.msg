# A target that is about to cut a link's line of sight, or is cutting it.

uint32 link  # the transmitter's place in the rig, from 0
uint32 track  # the target's id
float64 time_left  # in s from the stamp; 0 while the link is blocked
float64 probability  # that the link is blocked within the horizon, 0 to 1
geometry_msgs/Point position  # of the target's centre when the blockage begins, in m
