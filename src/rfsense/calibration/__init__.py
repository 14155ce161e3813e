"""Finding what the rig marks unknown, from one person who walks about."""
