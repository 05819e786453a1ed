# The collision monitor that mover_monitor.launch.py starts on Humble. It suits Jazzy too. It slows
# any command that would take the robot to a mover, or to where one will be, and leaves others alone.
# This is not a safety device: see docs/obstacle_avoidance.md.
/**:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    transform_tolerance: 0.2
    source_timeout: 0.5
    polygons: [MoverApproach, MoverSlow]
    MoverApproach:
      type: circle
      # While the node cannot tell, its guard shows a wall at 0.72 m. A smaller circle would creep
      # toward that, and a larger one could not turn away from it.
      radius: 0.7
      action_type: approach
      time_before_collision: 2.5
      simulation_time_step: 0.1
    MoverSlow:
      type: circle
      radius: 3.0
      action_type: slowdown
      slowdown_ratio: 0.5
    # Every source is tested against every zone, so a lidar here would stop at each near wall.
    observation_sources: [movers, forecast]
    movers:
      type: scan
      topic: motion_seg/guard
    forecast:
      type: pointcloud
      topic: motion_seg/forecast
      # There is no cloud while the node cannot tell, for which Jazzy would refuse every command.
      source_timeout: 0.0
