"""Distributed massive MIMO: channel state to detections, detections to tracks."""
