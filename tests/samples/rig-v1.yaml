version: 1
walls: [[0, -3, 7, -3], [7, -3, 7, 3]]
fusion: {rate_hz: 5}
sensors:
  door:
    type: radar
    pose: {x: 0.5, y: 1, z: 1.4, yaw_deg: -30, pitch_deg: 10}
    clock_offset_s: 0.25
    uncertainty: {x: 0.02}
    model: gait-default-v1
    tracker: {still_s: 60}
  front: {type: radar, pose: {x: 0.2, parent: base_link}, topic: /ti_mmwave/radar_scan_pcl, method: paper}
  corner: {type: radar, pose: unknown}
  hall: {type: wifi, carrier_hz: 5.24e9, transmitter: [0, 0], receivers: [[4, 0], [0, 4]], start: [1, 2.5]}
  lab:
    type: mimo
    carrier_hz: 2.61e9
    subcarrier_spacing_hz: 180000
    rate_hz: 100
    arrays:
      - {centre: [-1.3, -3.6, 1.2], yaw_deg: 90, count: 8, spacing_m: 0.07}
      - {centre: [3.0, 1.5, 1.2], yaw_deg: 180}
    transmitter: [0, 0, 0.8]
    area: [-2.6, 2.6, -3, 3]
    height: 1.2
  corridor:
    type: bistatic
    carriers_hz: [60.98e9, 60.983e9]
    beams_deg: [40.6, 28.5, 18.5, 5.8]
    dwell_s: 0.05
    rx_angle_deg: -64.0
    tx1_angle_deg: 24.6
    sample_rate_hz: 5000000
    offsets_hz: [-1500000, 1500000]
    bandwidth_hz: 1000000
    channels: [reference1, reference2, surveillance]
