"""A solution, and what is drawn from it: errors, fluxes, probes, files and pictures."""
