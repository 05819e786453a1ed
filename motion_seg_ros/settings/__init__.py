"""Settings as people save them: YAML text, and ROS parameter files."""
