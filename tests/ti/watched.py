import time
from collections import Counter

from rfsense.core.monitor import Monitor
from rfsense.radar.hardware import RadarHardware


class Watched(Monitor):
    """A driver without ROS, and what it reports."""

    def __init__(self, driver_class, keys):
        self.frames, self.counts, self.details, self.problems = [], Counter(), {}, {}
        self.driver = driver_class(RadarHardware(type="radar", **keys), self.frames.append, self)

    def count(self, what, number=1, detail=""):
        self.counts[what] += number
        self.details[what] = detail

    def problem(self, key, text):
        self.problems[key] = text

    def clear(self, key):
        self.problems.pop(key, None)

    def wait(self, condition):
        deadline_s = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline_s, self.problems
            time.sleep(0.01)

    def wait_for_words(self, key, words):
        self.wait(lambda: words in self.problems.get(key, ""))

    def __enter__(self):
        self.driver.start()
        return self

    def __exit__(self, *_error):
        self.driver.stop()
