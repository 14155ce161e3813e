"""`unseen` and `sensors` in tracks.csv."""

from dataclasses import replace

import rfsense
from command_line import rows_of
from rfsense.io.messages.support import SUPPORT, with_support
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.settings_file import write_settings_file
from rfsense.io.trajectories import write_tracks

SENSORS = {"sensors": {"west": {"type": "tracks"}, "east": {"type": "tracks"}}}


def walker(t):
    return 0.5 * t, 3


def written(tmp_path, frames):
    write_tracks(tmp_path / "tracks.csv", frames, 0.0)
    return {
        round(float(row["t"]), 1): (row["sensors"], float(row["unseen"])) for row in rows_of(tmp_path / "tracks.csv")
    }


def test_a_row_names_the_sensors_that_measure_the_person(watch, tmp_path):
    west = watch({4: walker}, sees=lambda _, t: t < 4)
    east = watch({9: walker}, sees=lambda _, t: 2 < t < 6 or t > 7)
    rows = written(tmp_path, rfsense.track(rfsense.load_rig(SENSORS), {"west": west, "east": east}, smooth=True))
    assert [rows[t] for t in (1, 3, 5, 8)] == [("west", 0), ("east west", 0), ("east", 0), ("east", 0)]
    assert rows[6.5] == ("", 0.6)  # filled in with hindsight


def test_a_lone_sensor_is_named_until_its_track_coasts(watch, tmp_path):
    frames = [
        replace(frame, tracks=(replace(frame.tracks[0], unseen_s=max(frame.stamp_s - 1, 0)),))
        for frame in watch({4: walker}, 2)
    ]
    rows = written(tmp_path, rfsense.track(rfsense.load_rig(SENSORS), {"west": frames}))
    assert [rows[t] for t in (0.5, 1.2, 1.5)] == [("west", 0), ("west", 0.2), ("", 0.5)]


def test_the_node_says_the_same_on_a_topic(graph, watch, tmp_path):
    write_settings_file(tmp_path / "rig.yaml", SENSORS)
    graph.start("fusion", rig=str(tmp_path / "rig.yaml"))
    people, supports = graph.gather("/people", TRACKS), graph.gather("/people/support", SUPPORT)
    senders = [graph.sender(f"/{name}/tracks", TRACKS) for name in SENSORS["sensors"]]
    graph.connect()
    for pair in zip(watch({4: walker}, 2), watch({9: walker}, 2, sees=lambda _, t: t < 1), strict=True):
        for send, frame in zip(senders, pair, strict=True):
            send(frame)
        graph.wait(lambda pair=pair: min(len(people), len(supports)) > round(10 * pair[0].stamp_s) - 1)
    rows = written(tmp_path, with_support(people, supports))
    assert (rows[0.5][0], rows[1.5][0]) == ("east west", "west")
