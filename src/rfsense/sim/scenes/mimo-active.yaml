# One person who also carries a transmitter on their head. `tag` is the same array listening to that transmitter.
duration_s: 10
walls:
  - [-3.25, -5, 3.25, -5]
  - [3.25, -5, 3.25, 5]
  - [3.25, 5, -3.25, 5]
  - [-3.25, 5, -3.25, -5]
people:
  ada: {path: [[-1.5, -2], [1.5, -2], [1.5, 2], [-1.5, 2]], repeat: true}
rig:
  sensors:
    lab: &array
      type: mimo
      carrier_hz: 2.61e9
      subcarrier_spacing_hz: 180000
      rate_hz: 100
      transmitter: [0, 0, 0.8]
      area: [-2.6, 2.6, -3, 3]
      arrays:
        - {centre: [-1.3, -3.6, 1.205], yaw_deg: 90}
        - {centre: [1.3, -3.6, 1.205], yaw_deg: 90}
        - {centre: [3.0, -1.5, 1.205], yaw_deg: 180}
        - {centre: [3.0, 1.5, 1.205], yaw_deg: 180}
        - {centre: [1.3, 3.6, 1.205], yaw_deg: -90}
        - {centre: [-1.3, 3.6, 1.205], yaw_deg: -90}
        - {centre: [-3.0, 1.5, 1.205], yaw_deg: 0}
        - {centre: [-3.0, -1.5, 1.205], yaw_deg: 0}
    tag: {<<: *array, transmitter: null, active: {name: ada}, height: 1.9}
