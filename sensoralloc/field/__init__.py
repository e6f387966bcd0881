"""Real sites: the files that people have, their units, and planning and estimating from them."""
