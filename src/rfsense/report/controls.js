let playback = null;
function setPlaying(playing) {
  element("play").textContent = playing ? "Pause" : "Play";
  playback = playing ? { t: +element("time").value >= end - 0.02 ? start : +element("time").value, wall: null } : null;
  const own = playback;
  const advance = (wall) => {
    if (playback !== own) return;
    own.t += ((wall - (own.wall ?? wall)) / 1000) * +element("speed").value;
    own.wall = wall;
    if (inGap(own.t)) own.t = frames[indexAt(frames, own.t) + 1]?.[0] ?? end;
    element("time").value = own.t;
    draw();
    if (own.t >= end) setPlaying(false); else requestAnimationFrame(advance);
  };
  if (playing) requestAnimationFrame(advance);
}
function seek(t) {
  element("time").value = t;
  if (playback) playback.t = +element("time").value;
  draw();
}

Object.assign(element("time"), { min: start, max: end });
element("time").addEventListener("input", (event) => seek(+event.target.value));
element("play").addEventListener("click", () => setPlaying(!playback));
for (const id of ["show-paths", "show-points", "show-truth"]) element(id).addEventListener("change", draw);
element("show-points").parentElement.hidden = !data.points.length;
element("show-truth").parentElement.hidden = !data.truth.length;
for (const id of ["count", "occupancy", "errors"]) {
  element(id).addEventListener("click", ({ offsetX, target }) =>
    seek(start + ((offsetX - CHART.left) / (target.clientWidth - CHART.left - CHART.right)) * (end - start)));
}
window.addEventListener("resize", draw);
// Open on the busiest moment, and among those on the one nearest the middle.
const most = largest(counts, 0), offCentre = ([t]) => Math.abs(t - (start + end) / 2);
seek(counts.filter((row) => row[1] === most).sort((a, b) => offCentre(a) - offCentre(b))[0]?.[0] ?? start);
