# Costmap layers for movers, for Humble and Jazzy. They have not been run with Nav2.
# Copy a layer into your own local_costmap, and add its name to your `plugins` list there,
# before the inflation layer. For the collision monitor, see docs/obstacle_avoidance.md.
local_costmap:
  local_costmap:
    ros__parameters:
      # A layer of its own: free rays pass through static obstacles, and would erase their marks.
      mover_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        enabled: true
        combination_method: 1  # the greater cost wins
        # The scan lies in base_link's plane, which can dip below the costmap's zero. The layer
        # and the source each have a limit, and both are 0.0 by default.
        min_obstacle_height: -0.5
        max_obstacle_height: 2.0
        observation_sources: movers
        movers:
          topic: /motion_seg/scan  # in full, with the robot's namespace if it has one
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true
          min_obstacle_height: -0.5
          max_obstacle_height: 2.0
          # Below the node's scan_range, or free rays would mark a false wall.
          obstacle_max_range: 5.0
          raytrace_max_range: 6.0
      # Optional: the ground that movers will sweep, so that the controller steers round it.
      forecast_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        enabled: true
        combination_method: 1
        min_obstacle_height: -0.5
        max_obstacle_height: 2.0
        observation_sources: sweeper forecast
        # A cloud that is empty clears nothing. The scan's rays wipe the view, and then the newest
        # forecast is marked. They end at each mover, and marks out of view stay until it is seen.
        sweeper:
          topic: /motion_seg/scan
          data_type: LaserScan
          marking: false
          clearing: true
          inf_is_valid: true
          min_obstacle_height: -0.5
          max_obstacle_height: 2.0
          raytrace_max_range: 6.0
        forecast:
          topic: /motion_seg/forecast
          data_type: PointCloud2
          marking: true
          clearing: false
          max_obstacle_height: 2.0
          obstacle_max_range: 5.0
