"""The method: arrays in, arrays out. Nothing here knows of ROS or starts a thread."""
