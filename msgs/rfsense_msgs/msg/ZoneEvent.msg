# Someone has entered or left a zone.

uint8 ENTER=0
uint8 LEAVE=1

string zone
uint8 event  # ENTER or LEAVE
uint32 track
string identity  # empty while unknown
int32 count  # the zone's, after the event; Zone.UNKNOWN if the person was lost where no live sensor watches
