"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#b0529a", "#c98a00", "#3a9bd5", "#7a5cc4", "#8c564b"];
const INK = "#1d2430", MUTED = "#566070", GRID = "#e8ebef";
const TRAIL_S = 4, ARROW_S = 0.7;

const frames = data.frames.map(([t, tracks]) => [
  t, tracks.map(([id, name, x, y, vx, vy, a, b, yaw]) => ({ id, name, x, y, vx, vy, a, b, yaw })),
]);
const start = frames.length ? frames[0][0] : 0;
const end = Math.max(frames.length ? frames.at(-1)[0] : 0, start + 0.1);
const paths = new Map();
for (const [t, tracks] of frames) {
  for (const track of tracks) {
    if (!paths.has(track.id)) paths.set(track.id, []);
    paths.get(track.id).push([t, track.x, track.y]);
  }
}
const colour = (id) => COLOURS[id % COLOURS.length];
const label = (track) => track.name || `#${track.id}`;

/** The place of the last row at or before time t, or -1. */
function indexAt(rows, t) {
  let low = 0, high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= t + 1e-6) low = middle + 1; else high = middle;
  }
  return low - 1;
}
const period = data.longest_step;
function rowAt(rows, t, within = period) {
  const row = rows[indexAt(rows, t)];
  return row && t - row[0] <= within ? row : null;
}
const inGap = (t) => frames.length > 0 && !rowAt(frames, t);
const between = (rows, from, to) => rows.slice(indexAt(rows, from) + 1, indexAt(rows, to) + 1);

/** Runs of rows with no gap in time. */
function stretches(rows) {
  const runs = [];
  rows.forEach((row, n) => (n && row[0] - rows[n - 1][0] <= period ? runs.at(-1).push(row) : runs.push([row])));
  return runs;
}

function niceStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= span / count);
}
function ticks(low, high, step) {
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high + 1e-9 && values.length < 200; n++) values.push(+(n * step).toPrecision(9));
  return values;
}

function surface(id) {
  const canvas = element(id), ratio = window.devicePixelRatio || 1;
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = pen.lineCap = "round";
  const line = (points, stroke, lineWidth, dash = []) => {
    pen.beginPath();
    points.forEach((point, n) => (n ? pen.lineTo(...point) : pen.moveTo(...point)));
    Object.assign(pen, { strokeStyle: stroke, lineWidth });
    pen.setLineDash(dash);
    pen.stroke();
    pen.setLineDash([]);
  };
  const text = (words, x, y, fill = MUTED, textAlign = "center", font = "12px system-ui, sans-serif") => {
    Object.assign(pen, { font, textAlign, fillStyle: fill, strokeStyle: "#fffc", lineWidth: 3 });
    pen.strokeText(words, x, y);
    pen.fillText(words, x, y);
  };
  return { pen, width, height, line, text };
}

const bounds = (() => {
  const box = [Infinity, -Infinity, Infinity, -Infinity];
  const take = (x, y) => box.splice(0, 4, Math.min(box[0], x), Math.max(box[1], x), Math.min(box[2], y), Math.max(box[3], y));
  const series = [...paths.values(), ...data.truth.map(([, rows]) => rows), ...data.devices.map((device) => device.poses)];
  for (const rows of series) for (const [, x, y] of rows) take(x, y);
  for (const [x1, y1, x2, y2] of data.walls) { take(x1, y1); take(x2, y2); }
  const moving = new Map(data.poses);
  for (const zone of data.zones) if (!moving.has(zone.frame)) zone.corners.forEach(([x, y]) => take(x, y));
  for (const rows of moving.values()) for (const [, x, y] of rows) take(x, y);
  return box[0] > box[1] ? [-2, 2, -2, 2] : [box[0] - 0.6, box[1] + 0.6, box[2] - 0.6, box[3] + 0.6];
})();

function drawPlan(t) {
  const { pen, width, height, line, text } = surface("plan");
  const scale = Math.min((width - 30) / (bounds[1] - bounds[0]), (height - 20) / (bounds[3] - bounds[2]));
  const centre = [(bounds[0] + bounds[1]) / 2, (bounds[2] + bounds[3]) / 2];
  const at = (x, y) => [width / 2 + 15 + (x - centre[0]) * scale, height / 2 - 10 - (y - centre[1]) * scale];
  const route = (rows, stroke, lineWidth, dash) => {
    for (const run of stretches(rows)) line(run.map(([, x, y]) => at(x, y)), stroke, lineWidth, dash);
  };

  const step = niceStep(Math.max(width, height) / scale, 18), reach = [width / 2 / scale, height / 2 / scale];
  for (const x of ticks(centre[0] - reach[0], centre[0] + reach[0], step)) {
    line([[at(x, 0)[0], 0], [at(x, 0)[0], height - 18]], GRID, 1);
    if (at(x, 0)[0] > 40 && at(x, 0)[0] < width - 50) text(x, at(x, 0)[0], height - 4);
  }
  for (const y of ticks(centre[1] - reach[1], centre[1] + reach[1], step)) {
    line([[28, at(0, y)[1]], [width, at(0, y)[1]]], GRID, 1);
    if (at(0, y)[1] > 28 && at(0, y)[1] < height - 20) text(y, 24, at(0, y)[1] + 4, MUTED, "right");
  }
  text("x (m)", width - 2, height - 4, MUTED, "right");
  text("y (m)", 0, 12, MUTED, "left");
  const zoneLabels = drawZones({ pen, line }, at, t);
  for (const [x1, y1, x2, y2] of data.walls) line([at(x1, y1), at(x2, y2)], "#4a5361", 4);

  const whole = element("show-paths").checked;
  if (whole) for (const [id, rows] of paths) route(rows, colour(id) + "55", 1.5);
  if (element("show-points").checked) {
    pen.fillStyle = "#7d8796";
    for (const [, xy] of between(data.points, t - Math.max(0.25, (period * frames.length) / 20000), t + 0.05)) {
      for (let n = 0; n < xy.length; n += 2) pen.fillRect(...at(xy[n], xy[n + 1]).map((v) => v - 1.2), 2.4, 2.4);
    }
  }
  for (const device of data.devices) {
    const pose = device.poses.length === 1 ? device.poses[0] : rowAt(device.poses, t);
    if (pose) drawDevice(pen, text, device, at(pose[1], pose[2]), pose[3]);
  }
  const tracks = rowAt(frames, t)?.[1] ?? [];
  for (const track of tracks) {
    const [x, y] = at(track.x, track.y), ink = colour(track.id);
    route(between(paths.get(track.id), t - TRAIL_S, t), ink, 3);
    pen.beginPath();
    pen.ellipse(x, y, Math.max(track.a * scale, 4), Math.max(track.b * scale, 4), -track.yaw, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: ink + "44", strokeStyle: ink, lineWidth: 2 });
    pen.fill();
    pen.stroke();
    line([[x, y], at(track.x + ARROW_S * track.vx, track.y + ARROW_S * track.vy)], ink, 1.5);
    if (tracks.length <= 20) text(label(track), x, y - Math.max(track.a * scale, 4) - 6, ink, "center", "bold 14px system-ui, sans-serif");
  }
  if (element("show-truth").checked) {
    for (const [, rows] of data.truth) {
      route(whole ? rows : between(rows, t - TRAIL_S, t), INK + "88", 1, [4, 4]);
      const now = rowAt(rows, t);
      if (!now) continue;
      const [x, y] = at(now[1], now[2]);
      line([[x - 5, y], [x + 5, y]], INK, 1.5);
      line([[x, y - 5], [x, y + 5]], INK, 1.5);
    }
  }
  for (const [words, x, y, ink] of zoneLabels) text(words, x, y, ink, "center", "bold 13px system-ui, sans-serif");
  const places = tracks.slice(0, 20).map((track) => `${label(track)} at (${track.x.toFixed(2)}, ${track.y.toFixed(2)})`);
  element("present").textContent = places.join(" · ") || (inGap(t) ? "Nobody is tracked: nothing was recorded at this time." : "Nobody is tracked at this time.");
}

function drawDevice(pen, text, device, [x, y], yaw) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(-yaw);
  pen.beginPath();
  if (device.role === "radar") [[11, 0], [-6, 7], [-6, -7]].forEach((corner) => pen.lineTo(...corner));
  else if (device.role === "receiver") pen.rect(-5, -5, 10, 10);
  else pen.arc(0, 0, device.role === "antenna" ? 3 : 6, 0, 2 * Math.PI);
  pen.fillStyle = device.role === "transmitter" ? "#b3261e" : "#27457a";
  pen.fill();
  pen.restore();
  if (device.role !== "antenna") text(device.name, x, y + (device.role === "transmitter" ? -11 : 21));
}

const CHART = { left: 44, right: 10, top: 8, bottom: 20 };
function drawChart(id, t, highest, unit, wholeNumbers, draw) {
  const canvas = surface(id), { width, height, line, text } = canvas;
  if (!width) return;
  const at = (time, value) => [
    CHART.left + ((time - start) / (end - start)) * (width - CHART.left - CHART.right),
    height - CHART.bottom - (value / highest) * (height - CHART.top - CHART.bottom),
  ];
  for (const value of unit === null ? [] : ticks(0, highest, Math.max(niceStep(highest, 4), wholeNumbers ? 1 : 0))) {
    line([at(start, value), at(end, value)], GRID, 1);
    text(value + unit, CHART.left - 6, at(start, value)[1] + 4, MUTED, "right");
  }
  for (const time of ticks(start, end, niceStep(end - start, width / 110))) text(`${time} s`, at(time, 0)[0], height - 4);
  draw(canvas, at);
  line([at(t, 0), at(t, highest)], "#b3261e", 1);
}

const largest = (rows, floor) => rows.reduce((most, row) => Math.max(most, row[1]), floor);
const counts = frames.map(([t, tracks]) => [t, tracks.length]);
const trueCounts = data.truth.length ? frames.map(([t]) => [t, data.truth.filter(([, rows]) => rowAt(rows, t, 0.02)).length]) : [];

function draw() {
  const t = +element("time").value;
  element("clock").textContent = `${t.toFixed(1)} s`;
  drawPlan(t);
  drawChart("count", t, largest(trueCounts, largest(counts, 1)) + 0.5, "", true, ({ line }, at) => {
    const stairs = (rows) => rows.flatMap(([time, count], n) => [at(time, count), at(rows[n + 1]?.[0] ?? time, count)]);
    for (const run of stretches(counts)) line(stairs(run), COLOURS[0], 2.5);
    for (const run of stretches(trueCounts)) line(stairs(run), INK, 1, [4, 4]);
  });
  drawOccupancy(t);
  drawChart("errors", t, largest(data.errors, 0.1) * 1.1, " m", false, ({ pen }, at) => {
    pen.fillStyle = COLOURS[1] + "aa";
    for (const row of data.errors) pen.fillRect(...at(...row).map((v) => v - 1), 2, 2);
  });
}
