version: 1
carrier_hz: 2610000000.0
subcarrier_spacing_hz: 180000.0
subcarriers: 3
iq_gain: 1.2
iq_phase_rad: 0.05
iq_time_rad: 0.1
timing_rad: -0.02
carrier_phase_rad: 0.5
residual_rad: 0.23
antenna_phases_rad: [0.25, -0.25]
antenna_delays_ns: [0.0, 10.0]
