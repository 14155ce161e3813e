"""Readers of Wi-Fi channel state, one file a capture tool. `files.Capture` picks one by content."""
