"""Whether a mover is in the robot's way: the scan, the forecast, the path and the speed limit."""
