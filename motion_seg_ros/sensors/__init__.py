"""Message fields to arrays. rclpy's messages and rosbags' have the same fields, so both fit."""
