# A track with the radar points that updated it. There are none while the track coasts.

Track track

# Five values a point: x, y, z in m in the header's frame, radial velocity in m/s (positive away from the
# sensor, NaN if unknown), and intensity in the sensor's own unit.
float32[] points
