# One frame of an FMCW radar's raw samples. The sensor's .cfg describes the chirps.

std_msgs/Header header  # the stamp of the first chirp
uint16 loops
uint16 antennas  # virtual: each chirp of a loop with each receiver, the receivers varying fastest
uint16 samples  # of one chirp

# The two parts of each sample in turn, in ADC counts, ordered by loop, then antenna, then sample.
# The rig's `front_end.iq_order` says which part is I.
float32[] values
