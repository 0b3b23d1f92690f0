"""What is drawn from a function: errors, fluxes, probes, the estimate, files and pictures."""
