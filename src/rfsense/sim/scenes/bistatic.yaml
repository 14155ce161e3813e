# The mmAlert paper's corridor. A robot's twelve walks locate the two transmitters; each walk gets a file.
duration_s: 180
walls: [[-0.5, 3, 5, 3], [-0.5, -1.6, 5, -1.6]]
people:
  walk0: {path: [[2.4, 2.2], [2.8, 1.2], [2.1, 0.3]], speed_m_s: 0.25, start_s: 0, leave: true}
  walk1: {path: [[3.9, 0.6], [3.0, 1.3], [2.6, 2.4]], speed_m_s: 0.25, start_s: 15, leave: true}
  walk2: {path: [[1.2, 1.1], [2.2, 1.0], [3.6, 0.5]], speed_m_s: 0.28, start_s: 30, leave: true}
  walk3: {path: [[1.6, 0.2], [1.9, 1.3], [3.1, 2.6]], speed_m_s: 0.3, start_s: 45, leave: true}
  walk4: {path: [[4.2, 2.6], [2.9, 1.6], [2.4, 0.4]], speed_m_s: 0.3, start_s: 60, leave: true}
  walk5: {path: [[2.8, 0.4], [1.7, 0.7], [1.7, 1.5], [2.4, 2.1]], speed_m_s: 0.3, start_s: 75, leave: true}
  walk6: {path: [[2.0, 1.9], [3.2, 1.7], [4.2, 0.6]], speed_m_s: 0.27, start_s: 90, leave: true}
  walk7: {path: [[1.3, 0.2], [2.4, 0.8], [2.5, 2.3]], speed_m_s: 0.28, start_s: 105, leave: true}
  walk8: {path: [[3.0, 2.7], [2.0, 1.4], [1.5, 0.3]], speed_m_s: 0.3, start_s: 120, leave: true}
  walk9: {path: [[4.3, 1.0], [3.0, 0.8], [1.6, 1.4]], speed_m_s: 0.3, start_s: 135, leave: true}
  walk10: {path: [[2.2, 0.3], [3.2, 1.2], [2.7, 2.5]], speed_m_s: 0.28, start_s: 150, leave: true}
  # The last one cuts the first link.
  walk11: {path: [[2.6, 2.3], [2.3, 1.0], [2.0, -0.2]], speed_m_s: 0.26, start_s: 165, leave: true}
rig:
  sensors:
    corridor:
      type: bistatic
      carriers_hz: [60.98e9, 60.983e9]
      beams_deg: [40.6, 28.5, 18.5, 5.8]
      dwell_s: 0.05
      rx_angle_deg: -64.0
      tx1_angle_deg: 24.6
hardware:
  corridor: {distance_m: 3.45}
