"""The node. This is the only place that imports rclpy."""
