# A TI IWR1843BOOST on USB, with the out-of-box demo flashed. Start it with: rfsense up --rig config/radar.yaml
sensors:
  radar:
    type: radar
    pose: {x: 0, y: 0, z: 1.2, yaw_deg: 0, pitch_deg: 0}  # positive pitch looks down

    # Boards with a CP2105 bridge, such as the IWR6843ISK, appear as /dev/ttyUSB0 and /dev/ttyUSB1.
    # The names in /dev/serial/by-id stay the same when the board is plugged in again.
    cli_port: /dev/ttyACM0
    data_port: /dev/ttyACM1

    # Relative to this file. It must suit the chip and the firmware: for another one, use TI's .cfg for it.
    cfg: people-tracking.cfg

    # For raw samples from a DCA1000, in place of data_port. The .cfg then needs "lvdsStreamCfg -1 0 1 0".
    # dca1000: {address: 192.168.33.180}
