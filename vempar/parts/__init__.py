"""The parts as a user holds them: a space, its functions and a solver."""
