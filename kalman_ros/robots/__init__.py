"""What knows of bodies: frames, mounts and GNSS, then one folder for each family of models."""
