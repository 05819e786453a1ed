# The collision monitor that mover_monitor.launch.py starts. It slows any command that would take the
# robot to a mover, or to where one will be, and leaves every other command alone.
# This is not a safety device: see docs/obstacle_avoidance.md.
/**:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    transform_tolerance: 0.2
    source_timeout: 0.5
    state_topic: mover_monitor_state
    polygons: [MoverApproach]
    MoverApproach:
      type: circle
      # While the mask is unknown, the guard shows a wall at 0.72 m. A smaller circle would creep
      # toward that, and a larger one could not turn away from it.
      radius: 0.7
      action_type: approach
      time_before_collision: 2.5
      simulation_time_step: 0.1
    # Every source is tested against this zone, so a lidar here would slow at each near wall.
    observation_sources: [movers]
    movers:
      type: pointcloud
      topic: motion_seg/keep_clear
