"""What is simulated: dispersion, wind, leaks, noise, and where a sensor may stand."""
