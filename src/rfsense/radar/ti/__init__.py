"""Texas Instruments mmWave boards: serial frames, configurations, replays and the link to a board."""
