"""Bags, videos and folders in; masks, tables, video and bags out. Needs no ROS."""
