<?xml version="1.0"?>
<package format="3">
  <name>rfsense</name>
  <version>0.1.0</version>
  <description>Tracks people who carry nothing, by mmWave radar, Wi-Fi, antenna arrays and 60 GHz links.</description>
  <maintainer email="maintainers@rfsense.invalid">rfsense maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>python3-pip</buildtool_depend>

  <!-- Needed to build too: scripts/vendor.py adds only what the system lacks or has too old. -->
  <depend>python3-matplotlib</depend>
  <depend>python3-numpy</depend>
  <depend>python3-rich</depend>
  <depend>python3-scipy</depend>
  <depend>python3-serial</depend>
  <depend>python3-yaml</depend>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rfsense_msgs</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
