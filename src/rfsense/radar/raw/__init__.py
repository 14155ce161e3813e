"""From raw ADC samples to points."""
