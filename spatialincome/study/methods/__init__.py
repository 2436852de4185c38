"""Run the methods on a study's inputs."""
