# One walk through the mmAlert paper's corridor as raw OFDM samples, with the transmitters known.
# At a quarter of the paper's sample rate and bandwidth, the recording takes 240 MB.
duration_s: 8
walls: [[-0.5, 3, 5, 3], [-0.5, -1.6, 5, -1.6]]
people:
  robot: {path: [[2.4, 2.2], [2.8, 1.2], [2.0, 0.2]], speed_m_s: 0.3}
rig:
  sensors:
    corridor:
      type: bistatic
      carriers_hz: [60.98e9, 60.983e9]
      beams_deg: [40.6, 28.5, 18.5, 5.8]
      dwell_s: 0.05
      transmitters: [[3.45, 0], [0.63, -1.29]]
      sample_rate_hz: 1250000
      offsets_hz: [-375000, 375000]
      bandwidth_hz: 250000
      channels: [reference1, reference2, surveillance]
hardware:
  corridor: {output: dat, reference_db: 40, clutter_db: 30, noise_db: 20}
