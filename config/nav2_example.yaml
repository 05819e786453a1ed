# Merge these into your Nav2 parameters, beside your range sensors. They suit Humble and Jazzy.
# This is not a safety device, and has not been run with Nav2: see docs/obstacle_avoidance.md.
collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    # There is no scan while the node cannot tell. Jazzy then stops the robot; Humble drives on.
    source_timeout: 0.5
    polygons: [MoverStop]
    MoverStop:
      # Humble and Jazzy write a polygon's points differently, so this is a circle.
      type: circle
      radius: 1.8
      action_type: stop
      # Four points stop the robot. Jazzy also calls this `min_points: 4`.
      max_points: 3
      enabled: true
    # Every source is tested against every zone, so a lidar here would stop at each wall in 1.8 m.
    # If you have one, run this as a second monitor after the first.
    observation_sources: [movers]
    movers:
      type: scan
      topic: /motion_seg/scan
      enabled: true

local_costmap:
  local_costmap:
    ros__parameters:
      # Add mover_layer to your own list, before the inflation layer.
      plugins: [mover_layer, inflation_layer]
      # A layer of its own: free rays pass through static obstacles, and would erase their marks.
      mover_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        enabled: true
        combination_method: 1  # the greater cost wins
        observation_sources: movers
        movers:
          topic: /motion_seg/scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true
          min_obstacle_height: -0.1
          max_obstacle_height: 2.0
          # Below the node's scan_range, or free rays would mark a false wall.
          obstacle_max_range: 5.0
          raytrace_max_range: 6.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
