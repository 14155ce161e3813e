"""Conversions between the library's types and ROS messages, shared by nodes and bags. Imports no ROS."""
