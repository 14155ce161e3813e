# The mmAlert testbed: two 60 GHz transmitters, and a receiver of two USRPs with three Sivers arrays.
# Two arrays stare at the transmitters; the third sweeps. docs/bistatic.md explains the geometry.
sensors:
  corridor:
    type: bistatic
    carriers_hz: [60.98e9, 60.983e9]    # the first transmitter first
    beams_deg: [40.6, 28.5, 18.5, 5.8]  # in the order swept, anticlockwise from the first transmitter
    beamwidth_deg: 10
    dwell_s: 0.05

    # Two angles give the layout's shape, and walks give its size.
    rx_angle_deg: -64.0                 # at the receiver, from the first transmitter to the second
    tx1_angle_deg: 24.6                 # at the first transmitter, between the receiver and the second
    # transmitters: [[3.45, 0], [0.63, -1.29]]   # if you have measured them, in place of both angles
    # pose: {x: 0, y: 0, z: 1.2, yaw_deg: 0}     # the receiver in the map frame

    # For raw samples, from files or live.
    sample_rate_hz: 5000000
    offsets_hz: [-1500000, 1500000]
    bandwidth_hz: 1000000
    channels: [reference1, reference2, surveillance]

    # For live use. The USRPs share a 10 MHz clock and a PPS.
    usrp:
      device: addr0=192.168.10.2,addr1=192.168.20.2
      centre_hz: 501.5e6
      gain_db: 10
    steering:
      unit: SN0243                      # the serial number of the sweeping array's board
      boresight_deg: 23                 # where that array faces
    warning: {horizon_s: 3, clearance_m: 0.25}
