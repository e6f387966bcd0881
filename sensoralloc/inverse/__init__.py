"""From readings to leak rates."""
