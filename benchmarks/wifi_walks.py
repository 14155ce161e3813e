"""Simulated walks in the set-up of Wits: 5.825 GHz, two receivers of three antennas, a hall and a furnished room."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.rig import Rig
from rfsense.sim.scene import Scene
from rfsense.sim.walker import Motion, Person, Walker
from rfsense.sim.wifi import simulate
from rfsense.wifi.settings import WifiSensor

# The paper gives no distances, so the devices stand as in WiTraj.
RIG = {"type": "wifi", "carrier_hz": 5.825e9, "transmitter": [0, 0], "receivers": [[4, 0], [0, 4]]}
_CIRCLE = np.linspace(0, 2 * np.pi, 25)
SHAPES = {
    "along x": [(1, 2.5), (4, 2.5)],
    "along y": [(2.5, 4), (2.5, 1)],
    "U": [(1.5, 3.5), (1.5, 1.5), (3.5, 1.5), (3.5, 3.5)],
    "rectangle": [(1.2, 1.5), (3.8, 1.5), (3.8, 3.3), (1.2, 3.3), (1.2, 1.5)],
    "V": [(1.2, 3.8), (2.5, 1.2), (3.8, 3.8)],
    "circle": list(zip(2.5 + 1.2 * np.cos(_CIRCLE), 2.5 + 1.2 * np.sin(_CIRCLE), strict=True)),
}
# Walls from and to, and pieces of furniture. The paper has the last two.
ROOMS = {"open floor": (-100, 100, 0), "hall": (-6, 10, 0), "furnished room": (-1.5, 6.5, 10)}


def walk(
    path: list[Any],
    room: str,
    rng: np.random.Generator,
    rig: dict[str, Any] = RIG,
    duration_s: float = 0,
    **hardware: Any,
) -> Scene:
    """With a stand of a second at each end."""
    low, high, furniture = ROOMS[room]
    person = Person(path=[(*path[0], 1), *path[1:]], speed_m_s=rng.uniform(0.7, 1.2), height_m=rng.uniform(1.58, 1.78))
    duration_s = duration_s or 2 + np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / person.speed_m_s
    corners = np.array([[low, low], [high, low], [high, high], [low, high]], float)
    return Scene(
        duration_s,
        (Walker("walker", person, Motion.along(person, duration_s)),),
        Rig({"wifi": WifiSensor(**rig, start=path[0])}),
        np.hstack([corners, np.roll(corners, -1, axis=0)]),
        hardware={"wifi": {"furniture": furniture, **hardware}},
    )


def recorded_walks(folder: Path, seeds: range, **options: Any) -> Iterator[tuple[str, Scene, list[Path]]]:
    """The room's name, the scene and its logs, which last until the next is made."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        for room in ROOMS:
            for path in SHAPES.values():
                scene = walk(path, room, rng, **options)
                yield room, scene, simulate(scene, "wifi", folder, rng).files
