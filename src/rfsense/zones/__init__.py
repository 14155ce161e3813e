"""Who is in the rig's zones: counts, and enter and leave events."""
