version: 1
duration_s: 2
seed: 3
walls: [[0, -3, 7, -3]]
people:
  walker: {path: [[2, -1], [4, -1, 3], [5, 2]], speed_m_s: 1.0, height_m: 1.7}
robot: {path: [[0, 0], [3, 0]], speed_m_s: 0.5}
rig:
  sensors:
    radar: {type: radar, pose: {z: 1.2}}
hardware:
  radar: {points_per_person: 12}
