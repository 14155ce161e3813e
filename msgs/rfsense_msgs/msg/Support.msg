# The sensors behind one fused track.

uint32 id  # the person's, as in Track
string[] sensors  # names from the rig; empty while every sensor's track of the person coasts
