"""Whether a mover is in our way: the robot's course, and the speed that it may have along it."""
