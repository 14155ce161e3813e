# A flat of four rooms, each watched by another kind of sensor, with a robot and three people who go from room to room.
#
#   +-------------+----------+
#   | living room    study   |      living room: two radars, and the robot's
#   +--  ---------+------  --+      study: an antenna array
#   | hall           kitchen |      hall: 60 GHz links
#   +-------------+----------+      kitchen: Wi-Fi
duration_s: 26
walls:
  - [0, 0, 12, 0]
  - [12, 0, 12, 8.5]
  - [12, 8.5, 0, 8.5]
  - [0, 8.5, 0, 0]
  - [0, 3.8, 1.6, 3.8]
  - [3, 3.8, 9.8, 3.8]
  - [11.2, 3.8, 12, 3.8]
  - [7, 0, 7, 1.3]
  - [7, 2.7, 7, 5.5]
  - [7, 6.9, 7, 8.5]
people:
  host:
    path: [[2.2, 7.4], [3.2, 5.6], [4.6, 5.3], [6, 6.2], [7.8, 6.3], [8.8, 7.4], [10.4, 7.5], [11, 6.2], [10.6, 4.6],
           [10.5, 3.2], [11, 2], [10.4, 1], [9.2, 0.9]]
    speed_m_s: 0.78
    height_m: 1.68
    stride_m: 1.25
  cook:
    path: [[8.3, 5.2], [9.3, 4.8], [10.3, 4.6], [10.4, 3.3], [9.9, 2], [8.8, 1.6], [7, 2], [5.2, 1.5], [3.6, 1.9],
           [2.5, 3], [2.3, 4.4], [1.3, 5.8], [1.4, 7], [3.4, 7.8]]
    speed_m_s: 0.8
    height_m: 1.85
    stride_m: 1.5
  guest:
    path: [[6, 4.6], [5.8, 5.4], [5.4, 7.4], [4, 7.3], [3.3, 6.5, 3], [4.2, 6.1], [5.5, 6.6], [7, 6.1], [8.3, 5.7],
           [8.6, 6.7], [9.7, 6.9], [10.2, 6.2]]
    speed_m_s: 0.62
robot:
  path: [[1, 1.2], [1.8, 2.4], [2.2, 3.8], [2.6, 4.7], [4.2, 4.5], [5.4, 4.7], [6, 5.3]]
  speed_m_s: 0.35
rig:
  robot: {frame: base_link, footprint: [[0.3, 0.25], [-0.3, 0.25], [-0.3, -0.25], [0.3, -0.25]]}
  zones:
    living room: {polygon: [[0, 3.8], [7, 3.8], [7, 8.5], [0, 8.5]]}
    study: {polygon: [[7, 3.8], [12, 3.8], [12, 8.5], [7, 8.5]]}
    hall: {polygon: [[0, 0], [7, 0], [7, 3.8], [0, 3.8]]}
    kitchen: {polygon: [[7, 0], [12, 0], [12, 3.8], [7, 3.8]]}
  sensors:
    window: {type: radar, pose: {x: 0.2, y: 8.3, z: 1.4, yaw_deg: -35}}
    shelf: {type: radar, pose: {x: 6.8, y: 8.3, z: 1.4, yaw_deg: -140}}
    robot: {type: radar, pose: {x: 0.2, z: 0.6, parent: base_link}, view_range_m: 6}
    study:
      type: mimo
      carrier_hz: 2.61e9
      subcarrier_spacing_hz: 180000
      rate_hz: 100
      transmitter: [9.5, 5.9, 0.8]
      area: [7.1, 11.7, 3.9, 8.2]
      height: 1.2
      arrays:
        - {centre: [8.4, 3.95, 1.2], yaw_deg: 90}
        - {centre: [11.85, 5, 1.2], yaw_deg: 180}
        - {centre: [11.85, 7.3, 1.2], yaw_deg: 180}
        - {centre: [10.6, 8.35, 1.2], yaw_deg: -90}
        - {centre: [8.4, 8.35, 1.2], yaw_deg: -90}
        - {centre: [7.15, 4.7, 1.2], yaw_deg: 0}
    kitchen:
      type: wifi
      carrier_hz: 5.24e9
      transmitter: [11.8, 0.2]
      receivers: [[7.3, 0.2], [11.8, 3.5], [7.3, 3.5]]
      area: [7, 12, 0, 3.8]
    hall:
      type: bistatic
      carriers_hz: [60.98e9, 60.983e9]
      pose: {x: 0.2, y: 0.2}
      transmitters: [[6.8, 0.2], [0.2, 3.6]]
      beams_deg: [58, 43, 28, 13]
      beamwidth_deg: 15
hardware:
  study: {subcarriers: 16}
  kitchen: {rate_hz: 250}
