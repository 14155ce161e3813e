"""rfsense demo"""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from rfsense.cli.simulate import SceneArgument
from rfsense.cli.terminal import progress_bars
from rfsense.cli.up import RateOption

if TYPE_CHECKING:
    from collections.abc import Callable

    from rfsense.sim.simulate import Simulation


def demo(
    scene: SceneArgument = "flat",
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("out/demo"),
    rate: RateOption = 2.0,
) -> None:
    """Simulate a scene, track it with real ROS nodes, and write the tracks, a report and a bag."""
    from rfsense.cli.earlier_output import BAG_NAME, Results
    from rfsense.cli.rehearsal import rehearsing
    from rfsense.cli.results import print_summary, write_results
    from rfsense.io.bag import BagReader
    from rfsense.io.messages.support import SUPPORT, with_support
    from rfsense.io.messages.tracks import TRACKS
    from rfsense.io.messages.zones import ZONES
    from rfsense.io.output import filling
    from rfsense.report import PointSample
    from rfsense.running import offline
    from rfsense.sim.scene import load_scene
    from rfsense.sim.simulate import simulate, truth_of
    from rfsense_ros.environment import limit_discovery, require_ros

    limit_discovery(network=False)
    require_ros()
    loaded, points, earlier = load_scene(scene), PointSample(), Results(out)
    if loaded.rig.zones:
        earlier.receipt.check("zones.csv")
    titles = ["Simulating", "Drawing each sensor's figures", "Tracking with ROS nodes"]
    with TemporaryDirectory(prefix="rfsense-") as folder, filling(out, earlier.receipt, earlier.stale) as scratch:
        bag = (scratch if earlier.writes_bag else Path(folder)) / BAG_NAME
        with progress_bars(titles) as (simulating, drawing, tracking):
            with rehearsing(loaded):
                made = simulate(loaded, Path(folder), simulating)
            result = offline.track(made.rig, made.files, tf_bags=made.tf_bags, watch=points.add)
            drawing(1.0)
            _run_nodes(made, bag, rate, tracking)
        # The offline run gave the figures. Every track that is written comes from the nodes.
        with BagReader(bag) as reader:
            result.people = [frame for _, frame in reader.read({"/people": TRACKS})]
            result.people = with_support(result.people, (s for _, s in reader.read({"/people/support": SUPPORT})))
            for name in result.tracks:
                result.tracks[name] = [frame for _, frame in reader.read({f"/{name}/tracks": TRACKS})]
            if made.rig.counted_zones:
                # Before and after the replay the node says by its own clock that all is unknown.
                updates_s = {frame.stamp_s for frame in result.people}
                result.zones = [z for _, z in reader.read({"/people/zones": ZONES}) if z.stamp_s in updates_s]
        title = f"Demo: {Path(scene).stem} (simulated)"
        scored = write_results(scratch, title, result, points, truth_of(loaded))
    print_summary(out, result, scored)


def _run_nodes(made: Simulation, bag: Path, rate: float, progress: Callable[[float], None]) -> None:
    from rfsense.running.timeline import Playback
    from rfsense_ros.graph import whole_graph
    from rfsense_ros.host import Host
    from rfsense_ros.nodes.replay import Replay

    host = Host()
    with host.stopping_on_signals(), host:
        playback = Playback(made.files, made.truth, made.tf_bags, rate)
        host.start(whole_graph(made.rig, playback, record=bag, result=True))
        replay = next(node for node in host.nodes if isinstance(node, Replay))
        while not host.spin(until=lambda: replay.finished, timeout_s=0.2):
            if host.interrupted:
                raise KeyboardInterrupt
            progress(replay.share_played)
        host.drain()
        host.raise_failure()
        progress(1.0)
