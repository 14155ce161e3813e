<?xml version="1.0"?>
<package format="3">
  <name>rfsense</name>
  <version>0.1.0</version>
  <description>Messages for tracking people by radio: tracks, channel state and Doppler.</description>
  <maintainer email="maintainers@rfsense.invalid">rfsense maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>




  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
