"""Thin ROS 2 nodes around the stages of `rfsense`. Importing this package needs no ROS."""
