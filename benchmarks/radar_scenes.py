"""Scenes with known truth for the radar tracker: simulated ones, and crowds made of real recordings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import motmetrics
import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame, TrackClouds
from rfsense.sim.radar import point_frames
from rfsense.sim.scene import Scene, load_scene
from rfsense.sim.walker import Motion, Person, Walker

MATCH_M = 0.5
HIDDEN_SHARE, SHADOW_M, SWING_DEG = 0.8, 0.25, 45
Walk = tuple[Sequence[PointFrame], np.ndarray]  # frames and their labels


@dataclass(frozen=True)
class Trial:
    frames: list[PointFrame]
    poses: list[Transform]
    truth: np.ndarray  # (frames, people, 2), NaN while absent
    scored: np.ndarray | None = None  # which frames count, if not all

    def run(self, tracker: Any) -> list[TrackClouds]:
        tracker.reset()
        return [tracker.step(frame, pose) for frame, pose in zip(self.frames, self.poses, strict=True)]


def simulated(scene: Scene, seed: int = 0, rate_hz: float = 10, **hardware: Any) -> Trial:
    """People count as present even while they are hidden or out of view."""
    scene = replace(scene, rig=scene.rig.with_sensor("radar", rate_hz=rate_hz), hardware={"radar": hardware})
    frames = list(point_frames(scene, "radar", np.random.default_rng(seed)))
    times_s = np.array([frame.stamp_s for frame in frames])
    poses = [scene.rig.sensors["radar"].pose.transform] * len(frames)
    if scene.robot:
        bases = zip(scene.robot.position(times_s), scene.robot.heading(times_s), strict=True)
        poses = [Transform.from_angles([*position, 0], yaw_rad) @ poses[0] for position, yaw_rad in bases]
    truth = np.full((len(frames), len(scene.walkers), 2), np.nan)
    for index, walker in enumerate(scene.walkers):
        present = walker.motion.present(times_s)
        truth[present, index] = walker.motion.position(times_s[present])
    return Trial(frames, poses, truth)


def room_with(people: Sequence[Person], duration_s: float) -> Scene:
    """The built-in room, with other people in it."""
    walkers = [Walker(f"p{n}", person, Motion.along(person, duration_s)) for n, person in enumerate(people)]
    return replace(load_scene("radar"), walkers=tuple(walkers), duration_s=duration_s)


def four_standing() -> Scene:
    """Four people come in one after another, and stand in a row 1 m apart until a minute is over."""
    places = (1.5, 0.5, -0.5, -1.5)
    return room_with([Person(path=[(6.5, -2), (5, y), (3.5, y)], start_s=2 * n) for n, y in enumerate(places)], 60)


def abreast() -> Scene:
    """Two people walk up and down side by side, 0.7 m apart, as if each were the other's mirror image."""
    return room_with([Person(path=[(1.8, y), (6, y)], repeat=True) for y in (-0.35, 0.35)], 30)


def furnished(seed: int, scene: Scene | None = None, **hardware: Any) -> Trial:
    """A scene, by default the built-in room, with six pieces of furniture, and static removal off."""
    pieces = [(1.2, 1, 0.8), (2.4, -0.4, 0.5), (3.3, 2.4, 1), (4.6, -2.6, 1.2), (5.2, 0.9, 0.7), (6.6, 2.2, 1.4)]
    return simulated(scene or load_scene("radar"), seed, static_removal=False, furniture=pieces, **hardware)


def chair_put_down(seed: int) -> Trial:
    """Someone walks about the furnished room, and leaves one more piece where they pause."""
    scene = room_with([Person(path=[(5.5, -1.5), (3, 1, 3), (1.8, -1.5), (4, -1.8)], repeat=True)], 40)
    trial = furnished(seed, scene)
    bare = replace(scene, walkers=(), walls=np.empty((0, 4)))
    chair = simulated(bare, seed, static_removal=False, furniture=[(3.2, 1.3, 0.5)], clutter_points=0)
    pairs = zip(trial.frames[50:], chair.frames[50:], strict=True)
    later = [replace(frame, points=np.vstack([frame.points, more.points])) for frame, more in pairs]
    return replace(trial, frames=trial.frames[:50] + later)


def from_the_ceiling(seed: int) -> Trial:
    """Two people under a radar that looks straight down from 3 m, with static removal off."""
    people = [
        Person(path=[(2, -1.2), (4.8, -1.2), (4.8, 1.2, 3), (2, 1.2)], speed_m_s=0.8, repeat=True),
        Person(path=[(4.2, 0.3), (2.8, -0.3, 4), (3.4, 0.6)], speed_m_s=0.6, repeat=True),
    ]
    scene = room_with(people, 40)
    rig = scene.rig.with_sensor("radar", pose={"x": 3.5, "z": 3, "pitch_deg": 90})
    pieces = [(3.5, 0, 0.2), (2.2, 0.2, 0.7), (4.4, 1.8, 0.7)]
    return simulated(replace(scene, rig=rig), seed, static_removal=False, furniture=pieces)


def driving_past(seed: int) -> Trial:
    """A robot drives past someone who stands all the time. They count while within 5 m and 50° of its radar."""
    stander = Person(path=[(9, 1.2)])
    scene = replace(load_scene("robot"), walkers=(Walker("stander", stander, Motion.along(stander, 30)),))
    trial = simulated(replace(scene, duration_s=15), seed)
    local = np.array([pose.inverse().apply([9, 1.2, 0])[:2] for pose in trial.poses])
    counted = (np.hypot(*local.T) < 5) & (abs(np.arctan2(local[:, 1], local[:, 0])) < np.radians(50))
    return replace(trial, scored=counted)


def beside_a_wall(seed: int, stops: bool) -> Trial:
    """From a robot, a walker stops and gives a point a frame; or vanishes, as a wall 0.9 m on starts to give one."""
    rng, frames, poses, truth = np.random.default_rng(seed), [], [], np.full((100, 1, 2), np.nan)
    for index, t in enumerate(np.arange(100) / 10):
        radar, person = np.array([0.3 * t, 0, 0]), np.array([6, min(0.8 * t - 2.4, 0), 0])
        if t < 3:
            places, velocity = person + rng.normal(0, 0.1, (8, 3)), [-0.3, 0.8, 0]
        else:
            places, velocity = np.array([[6, 0 if stops else 0.9, 0]]) + rng.normal(0, 0.1, (1, 3)), [-0.3, 0, 0]
        offsets = places - radar
        doppler = offsets @ velocity / np.linalg.norm(offsets, axis=1)
        frames.append(PointFrame(t, np.column_stack([offsets, doppler, np.ones(len(doppler))]).astype(np.float32)))
        poses.append(Transform(radar))
        truth[index] = person[:2] if stops or t < 3 else np.nan
    return Trial(frames, poses, truth)


def walking_up(last_m_s: float, silent_s: float, seed: int = 0) -> list[PointFrame]:
    """Someone walks towards the radar for 3 s, slows to a last speed in half a second, and then gives no points."""
    rng, speeds_m_s = np.random.default_rng(seed), np.r_[np.ones(25), np.linspace(1, last_m_s, 6)]
    clouds = [
        rng.normal([x, 0, 0, -speed_m_s, 10], [0.12, 0.12, 0.3, 0.1, 1], (12, 5))
        for x, speed_m_s in zip(5 - speeds_m_s.cumsum() / 10, speeds_m_s, strict=True)
    ]
    clouds += [np.empty((0, 5))] * round(10 * silent_s)
    return [PointFrame(index / 10, cloud.astype(np.float32)) for index, cloud in enumerate(clouds)]


def overlaid(walks: Sequence[Walk], turns_deg: ArrayLike, rng: np.random.Generator | None = None) -> Trial:
    """Labelled 10 Hz walks, each turned about the radar, which keeps its ranges and Dopplers true.

    `turns_deg` has an angle for each walk, or a row of them for each frame. With `rng`, a walker who is behind
    another loses up to HIDDEN_SHARE of their points.
    """
    count = min(len(frames) for frames, _ in walks)
    turns = np.exp(1j * np.radians(np.broadcast_to(turns_deg, (count, len(walks)))))
    places = np.column_stack([_path(labels, count) for _, labels in walks]) * turns
    frames = []
    for index in range(count):
        clouds = []
        for (walk, _), turn, place in zip(walks, turns[index], places[index], strict=True):
            cloud = walk[index].points[walk[index].points[:, 0] != 0]
            turned = (cloud[:, 0] + 1j * cloud[:, 1]) * turn
            cloud[:, 0], cloud[:, 1] = turned.real, turned.imag
            if rng:
                others = places[index] * abs(place) / place  # along the line of sight, and across it
                before = others[(others.real > 0) & (others.real < abs(place) - 1e-6)]
                passed = np.prod(1 - HIDDEN_SHARE * np.exp(-((before.imag / SHADOW_M) ** 4)))
                cloud = cloud[rng.uniform(size=len(cloud)) < passed]
            clouds.append(cloud)
        frames.append(PointFrame(index / 10, np.concatenate(clouds)))
    return Trial(frames, [Transform()] * count, np.stack([places.real, places.imag], axis=-1))


def thinned(walk: Walk, share: float, seed: int) -> Walk:
    """As if the walker were a child, or wore what reflects little."""
    rng, (frames, labels) = np.random.default_rng(seed), walk
    return [
        replace(frame, points=frame.points[rng.uniform(size=len(frame.points)) < share]) for frame in frames
    ], labels


def _path(labels: np.ndarray, count: int) -> np.ndarray:
    """x + iy in every frame."""
    seen = np.flatnonzero(np.isfinite(labels[:, 0]))
    # While the walker is at the edge of the view, a label may jump to a ghost.
    seen = seen[np.linalg.norm(labels[seen] - median_filter(labels[seen], (21, 1), mode="nearest"), axis=1) < 1]
    return np.interp(np.arange(count), seen, labels[seen, 0] + 1j * labels[seen, 1])


def crossing(walks: Sequence[Walk], people: int, seed: int) -> Trial:
    """90 s of some of the walks. Each swings slowly about the radar, so that they cross and hide each other."""
    rng = np.random.default_rng(seed)
    chosen = []
    for index in rng.permutation(max(len(walks), people))[:people] % len(walks):
        frames, labels = walks[index]
        first = rng.integers(500, len(frames) - 1100)
        chosen.append((frames[first : first + 900], labels[first : first + 900]))
    phases = np.arange(900)[:, None] / 10 / rng.uniform(40, 70, people) + rng.uniform(size=people)
    return overlaid(chosen, SWING_DEG * np.sin(2 * np.pi * phases), rng)


def clear_mot(results: Sequence[TrackClouds], truth: np.ndarray) -> dict[str, float]:
    """By motmetrics, which shares no code with us."""
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for result, people in zip(results, truth, strict=True):
        present = np.flatnonzero(np.isfinite(people[:, 0]))
        found = np.array([cloud.track.position for cloud in result.clouds]).reshape(-1, 2)
        distances_m = np.linalg.norm(people[present, None] - found, axis=-1)
        ids = [cloud.track.id for cloud in result.clouds]
        accumulator.update(present, ids, np.where(distances_m <= MATCH_M, distances_m, np.nan))
    names = ["mota", "motp", "num_switches"]
    return motmetrics.metrics.create().compute(accumulator, metrics=names, return_dataframe=False)
