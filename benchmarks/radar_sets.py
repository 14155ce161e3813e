"""Every radar set as cases: frames, and how tracks of them are scored. Each case's first figure is best at 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

import rfsense
from benchmarks import radar_scenes as scenes
from benchmarks.harness import real_data
from benchmarks.radar_figures import FRAME, X, Y, clear_mot_of, head_counts, id_count, one_track_on, rows_of
from benchmarks.radar_labels import ON_WALKER_M, label_exerciser, label_walker
from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame
from rfsense.io.bag import read_transforms
from rfsense.radar.hindsight import Tracker
from rfsense.radar.readers.formats import read_frames
from rfsense.radar.settings import RadarSensor
from rfsense.radar.tracker.tracker import PointTracker
from rfsense.sim.scene import load_scene
from rfsense.sim.walker import Person

Figures = dict[str, float]
SEEDS, CROWD_SEEDS = range(5), range(200, 224)  # the fit has others
# The second person of three-radars' two-people walks into view in this time; either count is right during it.
SECOND_ENTERS_S = (4.0, 6.0)
RADARS = {
    "room": {},
    "5 Hz": {"rate_hz": 5},
    "30 Hz, 12 points a person": {"rate_hz": 30, "points_per_person": 12},
    "8 points a person": {"points_per_person": 8},
    "20 Hz, 120 points a person": {"rate_hz": 20, "points_per_person": 120, "clutter_points": 8},
    "ghosts twice as strong": {"ghost_share": 0.4},
    "no static removal": {"static_removal": False},
}


@dataclass(frozen=True)
class Case:
    group: str  # cases of a group share a row of the scoreboard
    frames: Sequence[PointFrame]
    score: Callable[[np.ndarray], Figures]
    poses: Sequence[Transform] | None = None
    sensor: RadarSensor = RadarSensor(type="radar")  # noqa: RUF009 - settings are frozen
    walls: Sequence[Sequence[float]] = ()
    slides: bool = False  # a point stays for several frames

    def thinned(self, share: float, seed: int) -> Case:
        """With a random share of its points. One recording may turn on one decision, and this shows how narrowly."""
        rng = np.random.default_rng(seed)
        weights = rng.uniform(1e3, 1e4, 3)

        def lots(points: np.ndarray) -> np.ndarray:
            return points[:, :3] @ weights % 1 if self.slides else rng.uniform(size=len(points))

        return replace(self, frames=[PointFrame(f.stamp_s, f.points[lots(f.points) < share]) for f in self.frames])

    def rows(self, tracker: Tracker) -> np.ndarray:
        placed = zip(self.frames, self.poses or [Transform()] * len(self.frames), strict=True)
        return rows_of([cloud.track for cloud in tracker.step(frame, pose).clouds] for frame, pose in placed)

    def figures(self, constants: Mapping[str, float] | None = None) -> Figures:
        return self.score(self.rows(PointTracker(self.sensor, self.walls, constants=constants)))


def read(relative: str) -> list[PointFrame]:
    return list(read_frames([real_data(relative)], RadarSensor(type="radar")))


def _one_person(labels: np.ndarray, gate_m: float, rows: np.ndarray) -> Figures:
    return dict(zip(("right", "switches"), one_track_on(rows, labels, gate_m), strict=True))


def _head_count(counts: np.ndarray, rows: np.ndarray) -> Figures:
    """`counts` is NaN in frames that are not scored."""
    right = np.mean((head_counts(rows, len(counts)) == counts)[np.isfinite(counts)])
    return {"right": right, "extra ids": max(id_count(rows) - np.nanmax(counts), 0)}


def _mota(trial: scenes.Trial, rows: np.ndarray) -> Figures:
    truth = trial.truth
    if trial.scored is not None:
        rows, truth = (
            rows[trial.scored[rows[:, FRAME].astype(int)]],
            np.where(trial.scored[:, None, None], truth, np.nan),
        )
    score = clear_mot_of(rows, truth, scenes.MATCH_M)
    return {"MOTA": score.mota, "switches": score.switches, "median, m": score.median_m}


def of_trial(group: str, trial: scenes.Trial) -> Case:
    return Case(group, trial.frames, partial(_mota, trial), trial.poses)


@cache
def _walks(band: str) -> list[scenes.Walk]:
    recordings = [read(f"mmgait/{band}/{path.name}") for path in sorted(real_data(f"mmgait/{band}").glob("*.csv"))]
    return [(frames, label_walker(frames)) for frames in recordings]


def mmgait(crowd_seeds: Sequence[int] = CROWD_SEEDS) -> Iterator[Case]:
    """The crowds are made of the same walks, so they are left out together."""
    for band in ("60GHz", "77GHz"):
        walks = _walks(band)
        for first, (frames, labels) in enumerate(walks):
            yield Case("one walker", frames, partial(_one_person, labels, ON_WALKER_M))
            spans = [slice(start, start + 1200) for start in (700, 900 + 11 * first, 1100 + 29 * first)]
            three = zip((walks + walks)[first : first + 3], spans, strict=True)
            parts = [(frames[span], labels[span]) for (frames, labels), span in three]
            yield of_trial("three in lanes", scenes.overlaid(parts, (-30, 0, 30)))
            if first < 2:
                faint = [parts[0], scenes.thinned(parts[1], 1 / 3, first)]
                yield of_trial("two, one with a third of the points", scenes.overlaid(faint, (-25, 25)))
    for frames, labels in (_walks("60GHz")[0], *_walks("77GHz")[:2]):
        without = [replace(frame, points=frame.points * np.float32([1, 1, 1, np.nan, 1])) for frame in frames[:1500]]
        yield Case("one walker, no Doppler", without, partial(_one_person, labels[:1500], ON_WALKER_M))
    for people, name in ((3, "three who cross"), (5, "five who cross")):
        for seed in crowd_seeds:
            yield of_trial(name, scenes.crossing(_walks("77GHz" if seed % 4 else "60GHz"), people, seed))


def radhar() -> Iterator[Case]:
    for path in sorted(real_data("radhar").glob("*.txt")):
        frames = read(f"radhar/{path.name}")
        labels = label_exerciser(frames)
        labels[[frame.stamp_s < frames[0].stamp_s + 3 for frame in frames]] = np.nan
        yield Case(path.stem.split("-")[0], frames, partial(_one_person, labels, 0.6))


def rio() -> Iterator[Case]:
    bag = real_data("rio/with_tf")
    rig = rfsense.load_rig({"sensors": {"radar": {"type": "radar", "pose": {"parent": "base_link"}}}})
    frames, tree = list(rfsense.read(rig, "radar", [bag])), read_transforms([bag])
    poses = [tree.lookup("map", "base_link", frame.stamp_s) for frame in frames]
    yield Case("nobody", frames, partial(_head_count, np.zeros(len(frames))), poses)
    for yaw_deg in range(0, 360, 50):
        turned = [Transform.from_angles([0, 0, 0], np.radians(yaw_deg)) @ pose for pose in poses[:130]]
        yield Case("at rest, turned 8 ways", frames[:130], partial(_head_count, np.zeros(130)), turned)

    nudge = Transform.from_angles([0.03, 0.05, 0], np.radians(4))
    nudged = [
        PointFrame(
            frame.stamp_s + frames[110].stamp_s - frames[0].stamp_s,
            np.column_stack([nudge.apply(frame.points[:, :3]), frame.points[:, 3:]]),
        )
        for frame in frames[:110]
    ]
    yield Case("at rest, and nudged", frames[:110] + nudged, partial(_head_count, np.zeros(220)))


def _in_camera(stamps_s: np.ndarray, times_s: np.ndarray, truth: np.ndarray, rows: np.ndarray) -> Figures:
    """At the camera's times, within 45° of straight ahead."""
    nearest = np.abs(stamps_s - times_s[:, None]).argmin(axis=1)
    rows = rows[abs(rows[:, Y]) <= rows[:, X]]
    rows = np.concatenate(
        [rows[rows[:, FRAME] == frame] * [0, 1, 1, 1] + [n, 0, 0, 0] for n, frame in enumerate(nearest)]
    )
    score = clear_mot_of(rows, truth, 0.6)
    return {"MOTA": score.mota, "median, m": score.median_m}


def uq_zed() -> Iterator[Case]:
    frames = read("uq-zed/points.csv")
    stamps_s = np.array([frame.stamp_s for frame in frames])
    labels = np.loadtxt(real_data("uq-zed/truth.csv"), delimiter=",", skiprows=1)
    times_s = np.arange(0, stamps_s[-1], 1 / 15)  # the camera's rate; it has no rows while it sees nobody
    truth = np.full((len(times_s), 3, 2), np.nan)
    for person in range(3):
        t, _, x, y = labels[labels[:, 1] == person].T
        truth[:, person] = np.column_stack([np.interp(times_s, t, axis, np.nan, np.nan) for axis in (x, y)])
    truth[abs(truth[..., 1]) > truth[..., 0]] = np.nan
    yield Case("forwards", frames, partial(_in_camera, stamps_s, times_s, truth))
    end_s = stamps_s[-1]
    backwards = [replace(frame, stamp_s=end_s - frame.stamp_s) for frame in reversed(frames)]
    yield Case("backwards", backwards, partial(_in_camera, end_s - stamps_s[::-1], end_s - times_s[::-1], truth[::-1]))


def three_radar_counts(run: str, times_s: np.ndarray) -> np.ndarray:
    if run == "one-person":
        return np.ones(len(times_s))
    return np.select([times_s < SECOND_ENTERS_S[0], times_s > SECOND_ENTERS_S[1]], [1, 2], np.nan)


def three_radars() -> Iterator[Case]:
    rig = rfsense.load_rig(real_data("three-radars/rig.yaml"))
    for run in ("one-person", "two-people"):
        for name, sensor in rig.sensors.items():
            frames = read(f"three-radars/{run}/{name}.csv")
            counts = three_radar_counts(run, np.array([frame.stamp_s for frame in frames]))
            poses = [sensor.pose.transform] * len(frames)
            yield Case(f"{run}, {name}", frames, partial(_head_count, counts), poses, sensor, slides=True)


def joybien() -> Iterator[Case]:
    frames = read("joybien/points.csv")
    yield Case("one person", frames, partial(_head_count, np.ones(len(frames))))


def small_sets() -> Iterator[Case]:
    frames = read("two-pedestrians/points.csv")
    # The second enters near frame 35, and the first leaves near frame 160.
    counts = np.where((np.arange(len(frames)) >= 42) & (np.arange(len(frames)) < 150), 2, np.nan)
    yield Case("two-pedestrians", frames, partial(_head_count, counts))
    frames = read("mars/radar_data_test.csv")
    yield Case("MARS", frames, partial(_head_count, np.ones(len(frames))))
    frames = read("ti-visualizer")
    yield Case("ti-visualizer", frames, partial(_one_person, label_walker(frames), ON_WALKER_M))


def simulations(seeds: Sequence[int] = SEEDS) -> Iterator[Case]:
    room = load_scene("radar")
    makers = {name: partial(scenes.simulated, room, **radar) for name, radar in RADARS.items()} | {
        "robot": partial(scenes.simulated, load_scene("robot")),
        "four stand": partial(scenes.simulated, scenes.four_standing()),
        "four stand, a quarter of the points": partial(scenes.simulated, scenes.four_standing(), still_share=0.01),
        "four stand, no static removal": partial(scenes.simulated, scenes.four_standing(), static_removal=False),
        "a chair is put down": scenes.chair_put_down,
        "two abreast": partial(scenes.simulated, scenes.abreast()),
        "furniture": scenes.furnished,
        "furniture, Doppler in steps of 0.6 m/s": partial(scenes.furnished, doppler_step_m_s=0.6),
        "from the ceiling": scenes.from_the_ceiling,
        "robot drives past a stander": scenes.driving_past,
    }
    for name, make in makers.items():
        yield from (of_trial(name, make(seed)) for seed in seeds)
    for seed in seeds:
        yield replace(
            of_trial("strong ghosts, walls in the rig", scenes.simulated(room, seed, ghost_share=0.7)),
            walls=room.rig.walls,
        )
        for name, last_m_s, people in (("sits down, and gives no points", 0.2, 1), ("vanishes at speed", 1, 0)):
            counts = np.r_[np.full(42, np.nan), np.full(179, people)]
            yield Case(name, scenes.walking_up(last_m_s, 19, seed), partial(_head_count, counts))
        for name, people in (("stops before a robot", 1), ("vanishes beside a wall", 0)):
            trial, counts = scenes.beside_a_wall(seed, bool(people)), np.r_[np.full(42, np.nan), np.full(58, people)]
            yield Case(name, trial.frames, partial(_head_count, counts), trial.poses)
        leaver = Person(path=[(3, 0), (0.5, -2.5, 8)], speed_m_s=0.6 + 0.15 * (seed % 5))
        frames = scenes.simulated(scenes.room_with([leaver], 12), seed).frames
        yield Case("walks out of view", frames, partial(_head_count, np.r_[np.full(75, np.nan), np.zeros(45)]))
    for name in ("radar", "robot"):
        for seed in seeds:
            trial = scenes.furnished(seed, replace(load_scene(name), walkers=()))
            yield Case(f"nobody: {name}", trial.frames, partial(_head_count, np.zeros(len(trial.frames))), trial.poses)


SETS: dict[str, Callable[[], Iterator[Case]]] = {
    "mmGait": mmgait,
    "radhar": radhar,
    "rio": rio,
    "uq-zed": uq_zed,
    "three-radars": three_radars,
    "joybien": joybien,
    "small sets": small_sets,
    "simulated": simulations,
}
