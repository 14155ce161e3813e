"""Passive 60 GHz links: samples to angle and Doppler, then transmitters, paths and blockage warnings."""
