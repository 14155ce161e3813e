# Three people in a room of 6.5 m by 10 m, with eight lines of eight antennas round the transmitter.
duration_s: 15
walls:
  - [-3.25, -5, 3.25, -5]
  - [3.25, -5, 3.25, 5]
  - [3.25, 5, -3.25, 5]
  - [-3.25, 5, -3.25, -5]
people:
  first: {path: [[-1.5, -2], [1.5, -2], [1.5, 2], [-1.5, 2]], speed_m_s: 1.0, repeat: true}
  second: {path: [[2.1, 2.5], [-0.7, 1.0], [-0.8, -1.2], [-2.1, -2.5], [-2.2, 2.5]], speed_m_s: 1.2, height_m: 1.85, repeat: true}
  third: {path: [[0.7, 0.6], [0.8, -1.2, 2], [2.2, -1.0], [2.2, 1.2]], speed_m_s: 0.8, height_m: 1.62, repeat: true}
rig:
  sensors:
    lab:
      type: mimo
      carrier_hz: 2.61e9
      subcarrier_spacing_hz: 180000
      rate_hz: 100
      transmitter: [0, 0, 0.8]
      area: [-2.6, 2.6, -3, 3]
      height: 1.2
      arrays:
        - {centre: [-1.3, -3.6, 1.205], yaw_deg: 90}
        - {centre: [1.3, -3.6, 1.205], yaw_deg: 90}
        - {centre: [3.0, -1.5, 1.205], yaw_deg: 180}
        - {centre: [3.0, 1.5, 1.205], yaw_deg: 180}
        - {centre: [1.3, 3.6, 1.205], yaw_deg: -90}
        - {centre: [-1.3, 3.6, 1.205], yaw_deg: -90}
        - {centre: [-3.0, 1.5, 1.205], yaw_deg: 0}
        - {centre: [-3.0, -1.5, 1.205], yaw_deg: 0}
