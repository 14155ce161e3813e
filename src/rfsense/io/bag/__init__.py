"""Standard rosbag2 recordings, read and written without ROS."""

from rfsense.io.bag.files import is_bag
from rfsense.io.bag.reader import BagReader, is_result_bag, read_transforms
from rfsense.io.bag.writer import BagWriter

__all__ = ["BagReader", "BagWriter", "is_bag", "is_result_bag", "read_transforms"]
