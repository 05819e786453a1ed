# A costmap layer for movers, for Humble and Jazzy. The costmap must be 10 m square to hold them.
# Copy the layer into your own local_costmap, and add its name to your `plugins` list there,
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
