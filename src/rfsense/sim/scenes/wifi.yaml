# One person walks through a room, stands, and walks on. Three receivers log the packets of one transmitter.
duration_s: 20
walls:
  - [-1.5, -1.5, 6.5, -1.5]
  - [6.5, -1.5, 6.5, 6]
  - [6.5, 6, -1.5, 6]
  - [-1.5, 6, -1.5, -1.5]
people:
  walker:
    path: [[1.2, 3.5, 1.5], [1.2, 1.2], [3.8, 1.2], [3.8, 3.8, 4], [2.4, 2.4], [2.4, 4]]
    speed_m_s: 0.9
rig:
  sensors:
    hall:
      type: wifi
      carrier_hz: 5.24e9
      transmitter: [0, 0]
      receivers: [[5, 0], [0, 5], [0.3, -0.3]]
      start: [1.2, 3.5]
hardware:
  hall: {rate_hz: 400, loss: 0.02}
