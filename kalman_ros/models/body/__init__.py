"""What the families of robots share."""
