# Nav2 Jazzy for a round, differential robot with a lidar on /scan, which also avoids rfsense's people.
#
#   ros2 launch nav2_bringup bringup_launch.py map:=MAP.yaml params_file:=THIS_FILE
#
# Fit the frames, both robot_radius values and the speeds to your robot. What is not set keeps Nav2's default.
# To extend a file of your own, take the parts marked "people".

local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxel_layer, people_layer, inflation_layer]  # people
      global_frame: odom
      robot_base_frame: base_link
      robot_radius: 0.22
      rolling_window: true
      width: 6  # someone who walks up crosses half of it in 2 s
      height: 6
      resolution: 0.05
      update_frequency: 5.0
      publish_frequency: 2.0
      always_send_full_costmap: true
      voxel_layer:
        plugin: nav2_costmap_2d::VoxelLayer
        z_voxels: 16
        z_resolution: 0.05
        observation_sources: scan
        scan: {topic: /scan, data_type: LaserScan, marking: true, clearing: true, max_obstacle_height: 2.0}
      # people: a layer of their own, since the rays that clear them would also clear the lidar's marks
      people_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1  # the higher cost wins
        observation_sources: people gone
        people:
          topic: /people/obstacles
          data_type: PointCloud2
          sensor_frame: base_link  # ranges and rays start here, and not at the map's origin
          marking: true
          clearing: false
          max_obstacle_height: 2.0  # the default of 0 would drop every point
          obstacle_max_range: 30.0
          expected_update_rate: 1.0  # a period, in s. After a longer silence the controller stops.
        gone:
          topic: /people/clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          max_obstacle_height: 2.0
          raytrace_max_range: 30.0
          expected_update_rate: 1.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.7
        cost_scaling_factor: 3.0

global_costmap:
  global_costmap:
    ros__parameters:
      plugins: [static_layer, obstacle_layer, people_layer, inflation_layer]  # people
      global_frame: map
      robot_base_frame: base_link
      robot_radius: 0.22
      track_unknown_space: true
      resolution: 0.05
      update_frequency: 1.0  # a period must stay under the obstacle node's clear_s
      publish_frequency: 1.0
      always_send_full_costmap: true
      static_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_subscribe_transient_local: true
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan: {topic: /scan, data_type: LaserScan, marking: true, clearing: true, max_obstacle_height: 2.0}
      # people
      people_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 2  # the higher cost wins, and what is unknown stays unknown
        observation_sources: people gone
        people:
          topic: /people/obstacles
          data_type: PointCloud2
          sensor_frame: base_link
          marking: true
          clearing: false
          max_obstacle_height: 2.0
          obstacle_max_range: 100.0
          expected_update_rate: 1.0
        gone:
          topic: /people/clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          max_obstacle_height: 2.0
          raytrace_max_range: 110.0  # further than marks, which the robot may have driven away from
          expected_update_rate: 1.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.7
        cost_scaling_factor: 3.0

# A recovery clears the costmaps, which restarts their wait for data, and then spins or backs up without asking whether
# they are current. The monitor sits after all of that, and holds the robot while any of its sources is silent.
collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    state_topic: collision_monitor_state
    transform_tolerance: 0.2
    source_timeout: 1.0
    observation_sources: [scan, people]  # people
    scan: {type: scan, topic: /scan}
    # people: the timeout counts from the cloud's stamp, so it includes the time that tracking takes
    people: {type: pointcloud, topic: /people/obstacles, max_height: 2.0, source_timeout: 1.5}
    polygons: [ahead]
    ahead:
      type: polygon
      action_type: approach
      footprint_topic: /local_costmap/published_footprint
      time_before_collision: 1.2
      min_points: 6
      sources_names: [scan]  # people: their cloud covers where they will be, and the robot must be able to leave it

controller_server:
  ros__parameters:
    controller_frequency: 20.0
    costmap_update_timeout: 0.3  # how long it waits for a costmap that is not current, before it gives up
    failure_tolerance: 1.0  # time for someone to pass
    min_x_velocity_threshold: 0.001
    min_y_velocity_threshold: 0.5
    min_theta_velocity_threshold: 0.001
    progress_checker_plugins: [progress_checker]
    progress_checker: {plugin: "nav2_controller::SimpleProgressChecker"}
    goal_checker_plugins: [general_goal_checker]
    general_goal_checker: {plugin: "nav2_controller::SimpleGoalChecker"}
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_mppi_controller::MPPIController
      motion_model: DiffDrive
      model_dt: 0.05  # one period of the controller
      vx_max: 0.5
      vx_min: -0.2
      wz_max: 1.5
      critics: [ConstraintCritic, CostCritic, PreferForwardCritic, PathFollowCritic, PathAlignCritic, PathAngleCritic,
                GoalCritic, GoalAngleCritic]

velocity_smoother:
  ros__parameters:
    max_velocity: [0.5, 0.0, 1.5]
    min_velocity: [-0.2, 0.0, -1.5]

planner_server:
  ros__parameters:
    costmap_update_timeout: 1.5  # over one period of the global costmap
    planner_plugins: [GridBased]
    GridBased: {plugin: "nav2_navfn_planner::NavfnPlanner"}

smoother_server:
  ros__parameters:
    smoother_plugins: [simple_smoother]
    simple_smoother: {plugin: "nav2_smoother::SimpleSmoother"}

route_server:
  ros__parameters:
    route_frame: map
    base_frame: base_link

behavior_server:
  ros__parameters:
    global_frame: map
    local_frame: odom
    robot_base_frame: base_link
    behavior_plugins: [wait, spin, backup, drive_on_heading]
    wait: {plugin: "nav2_behaviors::Wait"}
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    drive_on_heading: {plugin: "nav2_behaviors::DriveOnHeading"}

bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: /odom
    error_code_names: [compute_path_error_code, follow_path_error_code]

waypoint_follower:
  ros__parameters:
    stop_on_failure: false

# Nav2's launch file starts it, and it does not start without one kind of dock.
docking_server:
  ros__parameters:
    base_frame: base_link
    fixed_frame: odom
    dock_plugins: [dock]
    dock: {plugin: "opennav_docking::SimpleChargingDock"}

amcl:
  ros__parameters:
    global_frame_id: map
    odom_frame_id: odom
    base_frame_id: base_link
    scan_topic: scan
    robot_model_type: nav2_amcl::DifferentialMotionModel

map_saver:
  ros__parameters:
    save_map_timeout: 5.0
