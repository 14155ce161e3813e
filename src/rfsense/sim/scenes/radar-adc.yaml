# Two people pass each other before a radar that records raw samples.
duration_s: 10
walls: [[-0.2, -3, 7, -3], [7, -3, 7, 3], [7, 3, -0.2, 3]]
people:
  leaving:
    path: [[1.5, -0.8], [5.5, -1.6], [5, 0.4], [2, -0.6]]
  coming:
    path: [[5.8, 1.6], [2, 1.0], [4.5, 2.2]]
    speed_m_s: 0.7
    height_m: 1.62
    stride_m: 1.2
rig:
  sensors:
    radar: {type: radar, pose: {x: 0, y: 0, z: 1.2}}
hardware:
  radar: {adc: {}}
