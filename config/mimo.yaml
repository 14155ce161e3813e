# A phase-coherent array of 8 × 8 antennas round a room, as in KU Leuven's testbed. docs/mimo.md has the set-up.
#   ./run rfsense calibrate --rig config/mimo.yaml lab=point1.npy point2.npy point3.npy --out calibrated.yaml
#   ./run rfsense track --rig calibrated.yaml walk.npy --out out/walk
#   ./run rfsense up --rig calibrated.yaml      # live: the array's software publishes /lab/csi
version: 1
sensors:
  lab:
    type: mimo
    carrier_hz: 2.61e9                # at the middle of the subcarriers
    subcarrier_spacing_hz: 180000
    rate_hz: 100
    transmitter: [0, 0, 0.8]          # metres; best near the middle, where nobody walks within half a metre
    area: [-2.6, 2.6, -3, 3]          # x from, x to, y from, y to; keep it inside the walls
    height: 1.2                       # of torsos

    # In the CSI's order. For any other layout give `antennas: FILE`, with a row x, y, z for each antenna.
    arrays:
      - {centre: [-1.3, -3.6, 1.205], yaw_deg: 90, count: 8, spacing_m: 0.07}
      - {centre: [1.3, -3.6, 1.205], yaw_deg: 90}
      - {centre: [3.0, -1.5, 1.205], yaw_deg: 180}
      - {centre: [3.0, 1.5, 1.205], yaw_deg: 180}
      - {centre: [1.3, 3.6, 1.205], yaw_deg: -90}
      - {centre: [-1.3, 3.6, 1.205], yaw_deg: -90}
      - {centre: [-3.0, 1.5, 1.205], yaw_deg: 0}
      - {centre: [-3.0, -1.5, 1.205], yaw_deg: 0}

    # reference_points: points.csv    # for `rfsense calibrate`: a row x, y, z for each of its files
    # active: {name: ada}             # the CSI is of a transmitter that Ada carries, at `height`
