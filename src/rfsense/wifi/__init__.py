"""Wi-Fi: channel state to Doppler on each link, Doppler to a track."""
