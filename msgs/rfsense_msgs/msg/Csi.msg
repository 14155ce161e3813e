# Consecutive channel estimates from one Wi-Fi receiver or one antenna array.

std_msgs/Header header  # the stamp of the first snapshot
uint16 link  # the receiver's place in the rig, from 0
uint16 antennas
uint16 subcarriers
float64[] offsets  # of each snapshot from the stamp, in s
float64[] subcarrier_offsets  # from the carrier, in Hz; empty if the rig gives them

# Real and imaginary parts in turn, ordered by snapshot, then antenna, then subcarrier. The scale is the device's own.
float32[] values
