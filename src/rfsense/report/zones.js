const ZONE_INK = { occupied: "#c96a00", empty: "#2e7d52", unknown: "#7d8796", ignored: "#b3261e" };
const counted = data.zones.filter((zone) => zone.counts);
const framePoses = new Map(data.poses);
const ZONE_ROW = 34;

/** Where a point of an outline is in the map at time t, or null if its frame has no pose then. */
function placer(outline, t) {
  const pose = framePoses.has(outline.frame) ? rowAt(framePoses.get(outline.frame), t) : [t, 0, 0, 0];
  if (!pose) return null;
  const cos = Math.cos(pose[3]), sin = Math.sin(pose[3]);
  return ([x, y]) => [pose[1] + cos * x - sin * y, pose[2] + sin * x + cos * y];
}
const countAt = (zone, t) => zone.counts[indexAt(zone.counts, t)]?.[1] ?? null;

/** Returns the labels, which go on top of the rest. */
function drawZones({ pen, line }, at, t) {
  const labels = [];
  for (const outline of [...data.zones, ...(data.robot ? [data.robot] : [])]) {
    const place = placer(outline, t), count = outline.counts && countAt(outline, t);
    if (!place) continue;
    const state = !outline.counts ? "ignored" : count === null ? "unknown" : count ? "occupied" : "empty";
    const corners = outline.corners.map((corner) => at(...place(corner))), ink = ZONE_INK[state];
    line([...corners, corners[0]], ink + "aa", 1.5, state === "unknown" || state === "ignored" ? [5, 4] : []);
    pen.fillStyle = ink + (state === "empty" ? "0c" : "1c");
    pen.fill();
    // A device often stands in the middle of a room, so the label keeps below that if there is space.
    const [x, y] = at(...place(outline.middle)), space = Math.max(...corners.map((corner) => corner[1])) - y;
    if (outline.name) labels.push([`${outline.name}: ${count ?? state}`, x, y + Math.min(40, space / 3), ink]);
  }
  return labels;
}

/** A row for each zone, whose bars are as high as its count. */
function drawOccupancy(t) {
  element("occupancy").style.height = `${counted.length * ZONE_ROW + CHART.top + CHART.bottom}px`;
  const highest = counted.reduce((most, zone) => largest(zone.counts, most), 1);
  drawChart("occupancy", t, counted.length, null, true, ({ pen, line, text }, at) => {
    counted.forEach((zone, n) => {
      const base = counted.length - 1 - n, roof = 0.85;
      zone.counts.forEach(([from, count], row) => {
        const [left, bottom] = at(Math.max(from, start), base);
        const [right, top] = at(Math.min(zone.counts[row + 1]?.[0] ?? end, end), base + roof * ((count ?? highest) / highest));
        pen.fillStyle = count === null ? ZONE_INK.unknown + "40" : ZONE_INK.occupied + "70";
        pen.fillRect(left, top, Math.max(right - left, 0.5), bottom - top);
      });
      line([at(start, base), at(end, base)], "#c5cbd4", 1);
      const [x, y] = at(start, base + 0.4);
      text(countAt(zone, t) ?? "?", x - 8, y + 4, INK, "right", "bold 13px system-ui, sans-serif");
      text(zone.name, x + 6, y + 4, INK, "left");
    });
  });
}
