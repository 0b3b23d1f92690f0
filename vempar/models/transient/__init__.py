"""The model in time: m du/dt - div(K ∇u) + c u = f."""
