"""High-order virtual elements for 3D diffusion problems on polyhedral meshes."""

__version__ = "0.1.0"
