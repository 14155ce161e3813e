# Which sensors measure whom. Sent with each TrackArray of fusion, under the same header.

std_msgs/Header header
Support[] tracks
