"""Polyhedral meshes as flat arrays: topology, geometry, checks and generators."""
