import math
import pickle  # only to measure the stage's size
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.core.geometry import FrameLink, Transform
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.radar.settings import RadarSensor
from rfsense.rig import Rig
from rfsense.track_fusion.fusion import Fusion, fuse
from rfsense.wifi.settings import WifiSensor

RIG = Rig(
    {
        "a": RadarSensor(type="radar"),
        "b": RadarSensor(type="radar", pose={"x": 4, "y": -4, "yaw_deg": 90}),
        "wifi": WifiSensor(type="wifi", carrier_hz=5e9, transmitter=(0, 0), receivers=[(12, 0), (0, 4)]),
    }
)


def walker(t):
    return 2 + 0.3 * t, -1


def ghost(t):
    return 6, 1 + 0.1 * t


def ids(frames):
    return {track.id for frame in frames for track in frame.tracks}


def counts(frames):
    return [len(frame.tracks) for frame in frames]


def errors_m(frames, path):
    return np.array([math.dist(frame.tracks[0].position, path(frame.stamp_s)) for frame in frames])


def joined(*parts):
    return [TrackFrame(same[0].stamp_s, sum((f.tracks for f in same), ())) for same in zip(*parts, strict=True)]


def played(arrivals, rig=RIG):
    fusion = Fusion(rig)
    return fusion, [out for _, name, frame in sorted(arrivals, key=lambda a: a[0]) if (out := fusion.step(name, frame))]


def test_positions_are_weighted_by_inverse_variance(watch):
    sharp, vague = watch({0: lambda t: (3, 0)}, std_m=0.1), watch({7: lambda t: (3, 0.25)}, std_m=0.2)
    (person,) = fuse(RIG, {"a": sharp, "b": vague})[-1].tracks
    assert person.position == pytest.approx([3, 0.25 / 5], abs=1e-3)
    assert 1 / (1 / 0.01 + 1 / 0.04) < person.covariance[0, 0] < 0.0102


def test_two_noisy_sensors_beat_one_and_the_covariance_stays_honest(watch):
    frames = {name: watch({0: walker}, std_m=0.1, seed=seed) for seed, name in enumerate("ab")}
    fused = fuse(RIG, frames)
    squared = errors_m(fused, walker) ** 2
    assert len(fused) == 100 and ids(fused) == {0}
    assert squared.mean() < 0.7 * (errors_m(frames["a"], walker) ** 2).mean()
    assert 0.5 < squared.mean() / np.mean([np.trace(f.tracks[0].covariance[:2, :2]) for f in fused]) < 1.1


def test_a_calibration_s_uncertainty_lowers_a_radar_s_weight(watch):
    rig = RIG.with_sensor("b", uncertainty={"x": 0.3, "y": 0.3, "yaw_deg": 2})
    frames = {"a": watch({0: lambda t: (3, 0)}), "b": watch({0: lambda t: (3, 0.3)})}
    assert fuse(rig, frames)[-1].tracks[0].position[1] < 0.02


def test_one_sensor_passes_through_unchanged(watch):
    frames, fusion = watch({5: walker}, rate_hz=25), Fusion(RIG, ["a"])
    assert [fusion.step("a", frame) for frame in frames] == frames


@pytest.mark.parametrize(("rates_hz", "seconds"), [((25, 7), 10), ((15, 15), 10), ((12, 12), 10), ((30, 10), 3)])
def test_updates_are_a_period_apart_for_any_mix_of_rates(watch, rates_hz, seconds):
    first, second = watch({0: walker}, rate_hz=rates_hz[0]), watch({0: walker}, seconds, rate_hz=rates_hz[1])
    fused = fuse(RIG, {"a": first, "b": second})
    np.testing.assert_allclose(np.diff([frame.stamp_s for frame in fused]), 0.1, atol=1e-3)
    assert len(fused) >= 100 and errors_m(fused, walker).max() < 1e-6


def test_late_and_shuffled_frames_are_carried_to_the_present(watch):
    rng = np.random.default_rng(0)
    arrivals = [(f.stamp_s, "a", f) for f in watch({0: walker}, std_m=0.3)]
    arrivals += [(f.stamp_s + rng.uniform(0.3, 0.6), "b", f) for f in watch({0: walker})]
    fusion, fused = played(arrivals)
    assert counts(fused) == [1] * 100 and errors_m(fused, walker).max() < 1e-6
    assert fusion.dropped["frames out of time"] > 0


@pytest.mark.parametrize("stopped", ["a", "b"])
def test_a_sensor_that_stops_neither_stalls_nor_vetoes(watch, stopped):
    frames = {name: watch({0: walker, 1: ghost}, sees=lambda k, t: k == 0 or t > 6) for name in "ab"}
    frames[stopped] = frames[stopped][:40]
    fused = fuse(RIG, frames)
    assert np.diff([frame.stamp_s for frame in fused]).max() < 0.21
    assert ids(fused) == {0, 1} and counts(fused)[-35:] == [2] * 35


@pytest.mark.parametrize("error_s", [1e9, -50])
def test_a_sensor_on_another_clock_is_left_out(watch, error_s):
    arrivals = [(f.stamp_s, "a", f) for f in watch({0: walker})]
    arrivals += [(f.stamp_s + 0.01, "b", replace(f, stamp_s=f.stamp_s + error_s)) for f in watch({0: ghost})]
    fusion, fused = played(arrivals)
    assert counts(fused) == [1] * 100 and errors_m(fused, walker).max() < 1e-6
    assert fusion.clock.off_clock_s["b"] == pytest.approx(error_s)


def test_a_backlog_after_a_cut_link_does_not_turn_time_back(watch):
    arrivals = [(f.stamp_s, "a", f) for f in watch({0: walker}, 15)]
    arrivals += [(12.05 if 2 < f.stamp_s < 12.05 else f.stamp_s, "b", f) for f in watch({0: walker}, 15)]
    _, fused = played(arrivals)
    assert (np.diff([frame.stamp_s for frame in fused]) > 0).all() and ids(fused) == {0}


@pytest.mark.parametrize("seconds", [3, 10])
def test_a_bag_that_loops_starts_afresh_with_new_ids(watch, seconds):
    frames = watch({0: walker}, seconds)
    _, fused = played([(100 * lap + f.stamp_s, name, f) for lap in range(2) for name in "ab" for f in frames])
    assert len(fused) >= 2 * len(frames) - 1 and ids(fused) == {0, 1}


def test_hand_over_across_a_blind_stretch_keeps_the_id_and_smoothing_bridges_it(watch):
    def path(t):
        return 6 + 0.8 * t, 3

    frames = {"a": watch({3: path}, sees=lambda _, t: t < 3), "b": watch({9: path}, sees=lambda _, t: t > 4.5)}
    assert ids(fuse(RIG, frames)) == {0} and 0 in counts(fuse(RIG, frames))
    assert errors_m(fuse(RIG, frames, smooth=True), path).max() < 1e-6


def test_a_name_stays_through_wifi_cover_and_back(watch):
    def there_and_back(t):
        return 12 - 0.8 * abs(t - 10), 0

    def drifting(t):
        return there_and_back(t)[0], 0.07 * max(t - 5, 0)

    named = watch({0: there_and_back}, 20, sees=lambda _, t: 2 < t < 5, identity="ada", confidence=0.9)
    unnamed = watch({0: there_and_back, 1: there_and_back}, 20, sees=lambda k, t: t > 15 if k else t <= 2)
    frames = {"a": joined(named, unnamed), "wifi": watch({0: drifting}, 20, std_m=0.2, sees=lambda _, t: t > 4)}
    names = [[track.identity for track in frame.tracks] for frame in fuse(RIG, frames)]
    assert names == [[""]] * 21 + [["ada"]] * 179
    assert {frame.tracks[0].identity for frame in fuse(RIG, frames, smooth=True)} == {"ada"}


def test_a_name_has_one_bearer_and_can_be_taken_back(watch):
    doubtful = watch({0: lambda t: (20, t)}, identity="ada", confidence=0.6)
    sure = watch({0: lambda t: (30, t)}, sees=lambda _, t: t < 8, identity="ada", confidence=0.9)
    taken_back = watch({0: lambda t: (30, t)}, sees=lambda _, t: t >= 8)
    fused = fuse(RIG, {"a": doubtful, "b": joined(sure, taken_back)})
    assert [[track.identity for track in fused[k].tracks] for k in (50, 90)] == [["", "ada"], ["ada", ""]]


@pytest.mark.parametrize(("withdrawn_s", "name"), [(5.0, "ada"), (2.0, "")])
def test_a_name_that_fades_with_the_echo_at_the_edge_of_the_view_is_kept(watch, withdrawn_s, name):
    named = watch({0: walker}, sees=lambda _, t: t < withdrawn_s, identity="ada", confidence=0.9)
    unnamed = watch({0: walker}, sees=lambda _, t: withdrawn_s <= t < 6)
    fused = fuse(RIG, {"a": joined(named, unnamed), "wifi": watch({0: walker}, std_m=0.2)})
    assert [[track.identity for track in fused[k].tracks] for k in (10, 55, 90)] == [["ada"], [""], [name]]


def test_a_track_that_coasts_away_does_not_take_the_person_along(watch):
    def turning(t):
        return 5 - abs(t - 3), 0

    straight = watch({0: lambda t: (2 + t, 0)}, 6)
    coasting = [TrackFrame(f.stamp_s, (replace(f.tracks[0], unseen_s=max(f.stamp_s - 3, 0)),)) for f in straight]
    fused = fuse(RIG, {"a": coasting, "b": watch({0: turning}, 6)})
    assert ids(fused) == {0} and errors_m(fused, turning)[35:].max() < 1e-6


def test_people_who_pass_each_other_stay_two(watch):
    east, west = (lambda t: (20 + t, 0)), (lambda t: (30 - t, 0.5))
    fused = fuse(RIG, {"a": watch({0: east}), "b": watch({0: west})})
    assert counts(fused)[1:] == [2] * 99 and errors_m(fused, east).max() < 1e-6


def test_a_ghost_that_the_other_radar_should_see_is_dropped(watch):
    frames = {"a": watch({0: walker, 1: ghost}, sees=lambda k, t: k == 0 or t > 1), "b": watch({0: walker})}
    assert ids(fuse(RIG, frames)) == {0}
    assert ids(fuse(replace(RIG, fusion=RIG.fusion.model_copy(update={"drop_ghosts": False})), frames)) == {0, 1}


@pytest.mark.parametrize("excuse", ["a wall", "out of range", "hidden by the walker", "lone walker"])
def test_a_radar_that_cannot_see_the_spot_has_no_say(watch, excuse):
    rig, near = RIG, (lambda t: (5, -1.5 + 0.05 * t)) if excuse == "hidden by the walker" else walker
    rig = replace(rig, walls=[(5, -0.5, 7, -0.5)]) if excuse == "a wall" else rig
    rig = rig.with_sensor("b", view_range_m=4) if excuse == "out of range" else rig
    others = {} if excuse == "lone walker" else {0: near}
    frames = {"a": watch(others | {1: lambda t: (6, 1 + 0.3 * t)}, 3), "b": watch(others, 3)}
    assert counts(fuse(rig, frames)) == [len(others) + 1] * 30


@pytest.mark.parametrize("speed_m_s", [0, 0.5])
def test_a_radar_that_sends_only_empty_frames_hides_nobody(watch, speed_m_s):
    frames = {"a": watch({0: walker, 1: lambda t: (6, 1 - speed_m_s * t)}, 5), "b": watch({}, 5)}
    assert counts(fuse(RIG, frames)) == [2] * 50


@pytest.mark.parametrize(("earlier_y", "people"), [(1.5, 1), (-2, 2)], ids=["has seen someone there", "has not"])
def test_a_radar_earns_its_veto_of_a_walker_by_having_seen_people_there(watch, earlier_y, people):
    paths = {0: lambda t: (2, -1), 1: lambda t: (7 - t, earlier_y), 2: lambda t: (11 - 0.5 * t, 1.5)}
    times_s = {0: (0, 12), 1: (0, 2.5), 2: (9, 12)}
    seen = watch(paths, 12, sees=lambda k, t: times_s[k][0] <= t < times_s[k][1])
    both = [replace(frame, tracks=tuple(track for track in frame.tracks if track.id != 2)) for frame in seen]
    assert counts(fuse(RIG, {"a": seen, "b": both}))[90:] == [people] * 30


def test_a_track_that_slips_off_its_person_is_no_second_person(watch):
    slipping = watch({0: lambda t: (2 + 0.3 * t, -1 + 0.7 * np.clip(t - 5, 0, 1))}, 8)
    assert ids(fuse(RIG, {"a": slipping, "b": watch({0: walker}, 8)})) == {0}


def test_a_track_that_jumps_off_for_a_moment_makes_no_new_id(watch):
    jumping = watch({0: lambda t: (2 + 0.3 * t, -1 + 1.8 * (5 <= t < 5.25))}, 8)
    unseen = watch({0: walker}, 8)
    rig = Rig({"a": RIG.sensors["a"], "b": RadarSensor(type="radar", view_range_m=1)})  # b cannot veto it
    assert ids(fuse(rig, {"a": jumping, "b": unseen})) == {0}


def test_two_sensors_that_keep_a_sitter_outvote_one_whose_track_leaves(watch):
    rig = Rig(dict.fromkeys("abc", RIG.sensors["a"]))
    seated = watch({0: lambda t: (3, 0)}, 3) + watch({0: lambda t: (3, 0)}, 8, start_s=3, unseen_s=2.0)
    leaving = watch({0: lambda t: (3, 2.5 * (t > 5))}, 8)
    last = fuse(rig, {"a": seated, "b": seated, "c": leaving})[-1]
    assert {track.id: tuple(track.position.round(1)) for track in last.tracks}[0] == (3, 0)


def test_someone_whom_both_saw_survives_an_unlisted_wall(watch):
    frames = {"a": watch({0: walker, 1: ghost}), "b": watch({0: walker, 1: ghost}, sees=lambda k, t: k == 0 or t < 2)}
    assert counts(fuse(RIG, frames)) == [2] * 100


@pytest.mark.parametrize(("yaw_deg", "people"), [(90, 1), (-90, 2)])
def test_a_radar_on_a_robot_vetoes_only_where_it_looks(watch, yaw_deg, people):
    rig, transforms = RIG.with_sensor("b", pose={"parent": "base_link"}), TransformTree()
    transforms.add(FrameLink(0, "map", "base_link", Transform.from_angles([4, -4, 0], math.radians(yaw_deg))), True)
    frames = {"a": watch({0: walker, 1: ghost}, sees=lambda k, t: k == 0 or t > 1), "b": watch({0: walker})}
    assert counts(fuse(rig, frames, transforms=transforms))[-1] == people


def test_a_doppler_track_that_strays_is_no_second_person(watch):
    frames = {"a": watch({0: walker}), "wifi": watch({0: lambda t: (2 + 0.3 * t, -1 + 0.4 * t)}, std_m=0.1)}
    fused = fuse(RIG, frames)
    assert ids(fused) == {0} and errors_m(fused, walker).max() < 1e-6


def test_memory_stays_flat(watch):
    fusion, sizes = Fusion(RIG), []
    for step, frame in enumerate(watch({0: lambda t: (4 + 2 * math.cos(t), 2 * math.sin(t))}, 100)):
        for name in "ab":
            fusion.step(name, TrackFrame(frame.stamp_s, (replace(frame.tracks[0], id=step // 7),)))
        sizes += [len(pickle.dumps(fusion))] if step % 400 == 199 else []
    assert max(sizes) < 1.1 * sizes[0]


odd = st.floats(-8, 8) | st.sampled_from([math.nan, math.inf, 1e30, 1e7, 0.0])
tracks = st.builds(
    lambda number, state, variance, name, unseen_s: Track(
        number, np.array(state), np.diag([variance] * 4), identity=name, unseen_s=unseen_s
    ),
    st.integers(0, 3),
    st.lists(st.floats(2, 4), min_size=4, max_size=4) | st.lists(odd, min_size=4, max_size=4),
    st.just(0.01) | odd,
    st.sampled_from(["", "ada"]),
    st.sampled_from([0.0, 0.0, 1.0]),
)


@given(
    st.lists(
        st.tuples(st.sampled_from(list(RIG.sensors)), st.just(0.1) | odd, st.lists(tracks, max_size=4)), max_size=25
    )
)
def test_any_input_gives_finite_tracks_with_distinct_ids_and_names(steps):
    fusion = Fusion(RIG)
    for number, (name, jitter_s, seen) in enumerate(steps):
        fused = fusion.step(name, TrackFrame(0.1 * number + jitter_s, tuple(seen)))
        people = fused.tracks if fused else ()
        assert len({track.id for track in people}) == len(people)
        assert sum(track.identity == "ada" for track in people) <= 1
        assert all(np.isfinite(t.state).all() and np.linalg.eigvalsh(t.covariance)[0] > 0 for t in people)


def test_the_last_frames_count_though_another_recording_ends_sooner(watch):
    fused = fuse(RIG, {"a": watch({0: walker}, 10.0), "b": watch({0: walker}, 9.9)})
    assert [frame.stamp_s for frame in fused] == pytest.approx(np.arange(100) / 10)
