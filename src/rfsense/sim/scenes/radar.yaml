# Three people in a room. They hide each other from the radar, and the walls give them ghosts.
duration_s: 40
walls: [[-0.2, -3, 7, -3], [7, -3, 7, 3], [7, 3, -0.2, 3], [-0.2, 3, -0.2, -3]]
people:
  circler:
    path: [[2, -1.5], [5.5, -2], [6, 1.8], [2.2, 1.6]]
    repeat: true
  crosser:
    path: [[4.5, 2.3], [3.2, -0.2], [4.2, -0.9], [4.6, 0.9, 2]]
    speed_m_s: 0.78
    height_m: 1.62
    stride_m: 1.2
    start_s: 2
    repeat: true
  visitor:
    path: [[6.5, -2.5], [6.5, 0], [5.2, -0.4], [1.4, 0.3, 6], [2.8, -2.3], [6.5, -2.5]]
    speed_m_s: 1.2
    height_m: 1.88
    stride_m: 1.5
    start_s: 8
    leave: true
rig:
  sensors:
    radar: {type: radar, pose: {x: 0, y: 0, z: 1.2}}
