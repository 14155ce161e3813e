# Every zone that counts people, in the rig's order. Sent at each update, and twice a second while there is none.

std_msgs/Header header
Zone[] zones
ZoneEvent[] events  # those of this update; each is sent once
