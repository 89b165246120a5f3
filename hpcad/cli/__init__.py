"""The commands, and the frame that they share."""
