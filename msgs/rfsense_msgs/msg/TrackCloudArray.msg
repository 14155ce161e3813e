# Every confirmed track of one radar frame, with its points.

std_msgs/Header header
geometry_msgs/Point sensor_position  # in m, in the header's frame
TrackCloud[] clouds
