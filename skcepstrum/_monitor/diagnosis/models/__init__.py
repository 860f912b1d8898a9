"""The mathematics of explanations: simulation, fault isolation and the cover of the inputs."""
