# A stricter collision monitor, for params_file:=. It slows near anyone, and stops for whoever is in
# the direction of the command, so a robot can always turn or reverse away. Humble cannot read it.
# This is not a safety device: see docs/obstacle_avoidance.md.
/**:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    transform_tolerance: 0.2
    source_timeout: 0.5
    state_topic: mover_monitor_state
    polygons: [MoverStop, MoverSlow]
    MoverStop:
      type: velocity_polygon
      action_type: stop
      holonomic: true
      velocity_polygons: [turning, ahead, back]
      turning:
        points: "[[0.2, 0.2], [0.2, -0.2], [-0.2, -0.2], [-0.2, 0.2]]"
        linear_min: -0.02  # Nav2 up to 1.3.11, and Kilted, compare the signed speed
        linear_max: 0.02
        theta_min: -10.0
        theta_max: 10.0
      ahead:
        points: "[[2.0, 0.9], [2.0, -0.9], [1.2, -1.6], [0.0, -1.6], [0.0, 1.6], [1.2, 1.6]]"
        linear_min: 0.0
        linear_max: 10.0
        theta_min: -10.0
        theta_max: 10.0
        direction_start_angle: -1.6
        direction_end_angle: 1.6
      back:
        points: "[[0.0, 1.6], [0.0, -1.6], [-1.2, -1.6], [-2.0, -0.9], [-2.0, 0.9], [-1.2, 1.6]]"
        linear_min: -10.0
        linear_max: 10.0
        theta_min: -10.0
        theta_max: 10.0
    MoverSlow:
      type: circle
      radius: 3.5
      action_type: slowdown
      slowdown_ratio: 0.5
    # Every source is tested against every zone, so a lidar here would stop at each near wall.
    observation_sources: [movers]
    movers:
      type: scan
      topic: motion_seg/guard
