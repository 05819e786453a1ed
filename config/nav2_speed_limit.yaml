# The keys of Nav2's controller server that matter for the speed limit, as they were run with
# Nav2 1.3.13 (Jazzy). Set them in the section that your Nav2 file already has: a section that is
# given twice loses its first half. See docs/obstacle_avoidance.md.
controller_server:
  ros__parameters:
    # In percent, which cannot speed a robot up. Put the robot's namespace in front if it has one.
    speed_limit_topic: /motion_seg/speed_limit_percent
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.5
      # s for which the robot may wait for someone. The stock 10 s aborts the goal.
      movement_time_allowance: 60.0
