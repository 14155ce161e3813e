"""Whether fixed sensors report the robot, and keep someone beside it. All simulated.

./run python -m benchmarks.zones_robot [SEEDS]
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.fusion_scenes import ARRAY, EAST, ROOM, WEST, scene_of, wanderers
from benchmarks.harness import print_table
from rfsense.core.tracks import TrackFrame
from rfsense.core.zone_settings import Robot
from rfsense.running import offline
from rfsense.sim.scene import Scene
from rfsense.sim.simulate import simulate
from rfsense.sim.walker import Motion, Person, Route, Walker

ROBOT = Robot(footprint=[(0.3, 0.25), (-0.3, 0.25), (-0.3, -0.25), (0.3, -0.25)])  # the simulator's box
GAP_M = 0.8  # from the robot's centre to the person's, which leaves about 0.3 m between them
ON_PERSON_M, AT_ROBOT_M = 0.4, 0.7
SETTLING_S = 1.5
SENSORS = {"one radar": {"west": WEST}, "two radars": {"west": WEST, "east": EAST}, "array": {"array": ARRAY}}


def robot_scene(sensors: Mapping[str, Any], seed: int, escorted: bool, duration_s: float = 30) -> Scene:
    """The robot drives between random places at 0.4 to 0.8 m/s, and stops now and then.

    Its escort keeps GAP_M from it, in a direction that goes once round in the run.
    """
    rng = np.random.default_rng(seed)
    route = np.array([place[:2] for place in wanderers(1, seed, duration_s)["person0"]["path"]])
    route = [3.5, 3] + (route - [3.5, 3]) * 0.75  # so that the escort stays in the room
    path = [(x, y, rng.uniform(1, 3) * (n > 0 and rng.random() < 0.2)) for n, (x, y) in enumerate(route.tolist())]
    robot = Motion.along(Route(path=path, speed_m_s=rng.uniform(0.4, 0.8), repeat=True), duration_s)
    times_s = np.arange(0, duration_s + 1, 0.1)
    angles = rng.uniform(0, 2 * np.pi) + 2 * np.pi * times_s / 30
    beside = Motion(times_s, robot.position(times_s) + GAP_M * np.column_stack([np.cos(angles), np.sin(angles)]))
    scene = scene_of(sensors, {}, seed, duration_s, ROOM)
    walkers = (Walker("escort", Person(path=[(0, 0)]), beside),) if escorted else ()
    return replace(scene, robot=robot, walkers=walkers, rig=replace(scene.rig, robot=ROBOT))


def counted(scene: Scene, frames: Sequence[TrackFrame]) -> np.ndarray:
    """Updates; and those with a track on the robot, with any track that is no person's, and with the person's."""
    assert scene.robot
    counts = np.zeros(4)
    for frame in (frame for frame in frames if frame.stamp_s >= SETTLING_S):
        places = np.array([track.position for track in frame.tracks]).reshape(-1, 2)
        is_kept = False
        for walker in scene.walkers:
            gaps_m = np.linalg.norm(places - walker.motion.position(frame.stamp_s), axis=1)
            if is_kept := gaps_m.min(initial=np.inf) < ON_PERSON_M:
                places = np.delete(places, gaps_m.argmin(), axis=0)
        at_robot = np.linalg.norm(places - scene.robot.position(frame.stamp_s), axis=1) < AT_ROBOT_M
        counts += [1, at_robot.any(), len(places) > 0, is_kept]
    return counts


def tracked_with(scene: Scene, rigs: Sequence[Mapping[str, Any]]) -> list[list[TrackFrame]]:
    """The people of one simulation, for each of some changes to its rig."""
    with TemporaryDirectory() as folder:
        made = simulate(scene, Path(folder))
        return [offline.track(replace(made.rig, **keys), made.files, tf_bags=made.tf_bags).people for keys in rigs]


def rows(seeds: range) -> Iterator[list[str]]:
    for title, sensors in SENSORS.items():
        rigs: dict[str, Any] = {"no `robot`": {"robot": None}, "`robot`": {}}
        rigs |= {} if title == "array" else {"`robot`, no `walls`": {"walls": ()}}
        totals = np.zeros((2, len(rigs), 4))
        alone = np.zeros(4)
        for seed in seeds:
            for escorted in (False, True):
                scene = robot_scene(sensors, seed, escorted)
                totals[int(escorted)] += [counted(scene, run) for run in tracked_with(scene, list(rigs.values()))]
            alone += counted(scene, tracked_with(replace(scene, robot=None), [{"robot": None}])[0])
        for name, lone, escort in zip(rigs, *(totals / totals[..., :1]), strict=True):
            yield [title, name, *(f"{share:.1%}" for share in (*lone[1:3], *escort[1:]))]
        yield [title, "the same walk with no robot", "", "", *(f"{share:.1%}" for share in alone[1:] / alone[0])]


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
    header = ["Sensors", "Rig", "Alone: on the robot", "anywhere", "Escorted: on the robot", "anywhere", "person kept"]
    print_table(f"Updates with a false track, simulated, {len(seeds)} seeds of 30 s", header, rows(seeds))
