# Who is in one of the rig's zones.

int32 UNKNOWN=-1

string name
int32 count  # UNKNOWN if nobody is tracked there and live sensors watch less than half of it
float64 coverage  # the share of its floor that live sensors watch, from 0 to 1
uint32[] tracks  # the ids that these people have on the topic `people`
string[] identities  # their names, in the same order; empty while unknown
