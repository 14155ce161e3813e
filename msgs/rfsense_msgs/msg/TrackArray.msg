# Everyone who is tracked. Sent at each update, also when nobody is there.

std_msgs/Header header  # the stamp says when the people were at these places
Track[] tracks
