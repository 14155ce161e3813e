# One Wi-Fi transmitter and three receivers with Intel 5300 cards. docs/wifi.md has the set-up.
#   ./run rfsense up --rig config/wifi.yaml
#   ./run rfsense track --rig config/wifi.yaml rx1.dat rx2.dat rx3.dat --out out/walk
version: 1
sensors:
  hall:
    type: wifi
    carrier_hz: 5.24e9                    # channel 48
    transmitter: [0, 0]                   # metres; add a height if the antennas are not at chest height
    receivers: [[4, 0], [0, 4], [0, 0]]   # two links at a right angle, and a third that checks them
    # start: [1, 2.5]                     # without it the person is found in their first steps, or set in RViz
    # area: [0, 6, 0, 5]                  # the room, if it is more than the box around the devices

    # Live input, one for each receiver: a growing log, a named pipe, tcp://HOST:PORT or listen://ADDRESS:PORT.
    # To take a receiver's stream from another host, listen on this host's address in that network.
    sources:
      - /var/log/csi/rx1.dat
      - listen://127.0.0.1:8092
      - listen://127.0.0.1:8093
