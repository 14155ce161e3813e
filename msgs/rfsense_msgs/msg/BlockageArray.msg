# The blockages foreseen at one update of the tracks, the soonest first. Empty means that all links are clear.

std_msgs/Header header
Blockage[] blockages
