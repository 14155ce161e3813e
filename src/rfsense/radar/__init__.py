"""mmWave FMCW radar: raw samples to points, points to tracks."""
