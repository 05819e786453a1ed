# The collision monitor that mover_monitor.launch.py starts. It suits Humble and Jazzy.
# This is not a safety device, and has not been run with Nav2: see docs/obstacle_avoidance.md.
/**:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    transform_tolerance: 0.2
    # There is no scan while the node cannot tell. Jazzy then stops the robot; Humble drives on.
    source_timeout: 0.5
    polygons: [MoverStop]
    MoverStop:
      # Humble and Jazzy write a polygon's points differently, so this is a circle.
      type: circle
      radius: 2.5
      action_type: stop
      # Four points stop the robot. Jazzy also calls this `min_points: 4`.
      max_points: 3
      enabled: true
    # Every source is tested against every zone, so a lidar here would stop at each near wall.
    observation_sources: [movers]
    movers:
      type: scan
      topic: motion_seg/scan
      enabled: true
