# A radar on a robot that drives down a hall at 0.5 m/s, behind and among two people. The walls have Doppler too.
duration_s: 30
walls: [[-1, -3, 23, -3], [23, -3, 23, 3], [23, 3, -1, 3], [8, 3, 8, 2.3], [13, -3, 13, -2.3]]
robot:
  path: [[0, 0], [4, 0.4], [9, -0.4], [15, 0.2]]
  speed_m_s: 0.5
people:
  weaver:
    path: [[3, -1.5], [6, 1.6], [8, -1.6], [11, 1.6, 2], [14, -1.6], [17, 1.5], [20, -1]]
    speed_m_s: 0.9
  dawdler:
    path: [[5, 1.8], [8.5, 0.8], [6.5, -1.2], [12, -1.5, 3], [15.5, 1.2], [13.5, 1.6], [20, 1.5]]
    speed_m_s: 0.79
    height_m: 1.65
rig:
  sensors:
    radar: {type: radar, pose: {x: 0.2, z: 0.6, parent: base_link}}
