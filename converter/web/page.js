"use strict";
// Text from the gateway only ever goes into text nodes.

const INTERVAL = 1000;
const PATIENCE = 5000;
const SVG = "http://www.w3.org/2000/svg";

const byId = (id) => document.getElementById(id);
let page = 0;
let timer = 0;
let latestRequest = 0;
let lastTime = "";

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

const cell = (...children) => make("td", "", ...children);
const faint = (text) => make("td", "faint", text);
const small = (text) => make("small", "", text);
const pill = (severity, text) => make("span", `pill ${severity}`, text);
const number = (text) => make("td", "number", text ?? "–");
const mishaps = (count) => make("td", count ? "number attention" : "number", count ?? "–");

function trend(levels) {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", `0 0 ${Math.max(levels.length - 1, 1)} 100`);
  picture.setAttribute("preserveAspectRatio", "none");
  const line = picture.appendChild(document.createElementNS(SVG, "polyline"));
  line.setAttribute("points", levels.map((level, index) => `${index},${100 - level}`).join(" "));
  return picture;
}

// Only cells that changed are replaced, so that selected text stays selected.
function fill(id, items, cellsOf) {
  const body = byId(id);
  while (body.rows.length > items.length) body.deleteRow(-1);
  items.forEach((item, index) => {
    const row = body.rows[index] ?? body.insertRow();
    cellsOf(item).forEach((fresh, column) => {
      const old = row.cells[column];
      if (!old) row.append(fresh);
      else if (!old.isEqualNode(fresh)) old.replaceWith(fresh);
    });
  });
}

function busCells(bus) {
  return [
    make("td", "stacked", bus.name, small(bus.line)),
    cell(bus.problem ? pill("bad", "down") : pill("good", "up")),
    number(bus.load === null ? null : `${Math.round(bus.load * 100)} %`),
    mishaps(bus.late),
    mishaps(bus.damaged),
  ];
}

function channelCells(channel) {
  const state = channel.served ? pill("good", "connected") : pill("doubtful", "not connected");
  return [
    cell(channel.name, small(channel.readOnly ? "read-only" : "")),
    make("td", "stacked", state, small(channel.peers.join(", "))),
    number(channel.depth),
    mishaps(channel.lost),
  ];
}

function deviceCells(device) {
  let state = pill("unknown", "unknown");
  if (device.answering !== null) state = device.answering ? pill("good", "answering") : pill("bad", "failed");
  return [
    cell(device.name),
    faint(device.place),
    cell(state),
    ...device.nameplate.map((text) => make("td", "plate", text)),
    mishaps(device.overruns),
  ];
}

// Set-points, commands and files have no value, and so no quality, age or trend.
function pointCells(point) {
  const quality = make("td", "quality stacked");
  if (point.forced) quality.append(pill("doubtful", "forced"), " ");
  if (point.quality) quality.append(pill(point.severity, point.quality), small(point.reason));
  return [
    make("td", "device faint", point.device),
    make("td", "name", point.name, small(point.element)),
    make("td", "type faint", point.type, small(point.kind)),
    make("td", "address faint", point.address, small(point.octets)),
    make("td", "number value", point.value ?? "", small(point.note ?? "")),
    make("td", "unit faint", point.unit),
    quality,
    make("td", "age number faint", point.age ?? ""),
    make("td", "trend", trend(point.trend ?? [])),
  ];
}

const lineCells = ([time, label, text]) => [faint(time), faint(label), cell(text)];

function setVerdict(severity, text) {
  const verdict = byId("verdict");
  verdict.className = `pill ${severity}`;
  if (verdict.textContent !== text) verdict.textContent = text;
}

function showList(id, lines) {
  byId(id).hidden = !lines.length;
  byId(id).replaceChildren(...lines.map((text) => make("li", "", text)));
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function showVerdict({ problems, notes, good, values, forced, timeIsValid }) {
  if (problems.length) setVerdict("bad", counted(problems.length, "problem"));
  else if (good < values) setVerdict("doubtful", `${counted(values - good, "point")} not good`);
  else if (forced) setVerdict("doubtful", `${counted(forced, "point")} forced`);
  else if (!timeIsValid) setVerdict("doubtful", "time tags invalid");
  else setVerdict("good", "all points good");
  showList("problems", problems);
  showList("notes", notes);
}

function show(status) {
  page = status.page;
  lastTime = status.time;
  document.title = byId("name").textContent = status.name || "dsfg-converter";
  byId("about").textContent = `dsfg-converter ${status.version} · up ${status.uptime} · ${status.time}`;
  showVerdict(status);
  fill("buses", status.buses, busCells);
  fill("channels", status.channels, channelCells);
  fill("devices", status.devices, deviceCells);
  fill("points", status.points, pointCells);
  for (const id of ["commands", "warnings", "traffic"]) fill(id, status[id], lineCells);
  const paging = status.pages > 1 ? `, page ${page + 1} of ${status.pages}` : "";
  byId("count").textContent = `${status.found} of ${status.total}${paging}`;
  byId("pager").hidden = !paging;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page + 1 === status.pages;
}

function showLoss() {
  setVerdict("bad", "gateway lost");
  const since = lastTime ? ` What you see is from ${lastTime}.` : "";
  byId("lost").textContent = `No answer from the gateway.${since} Trying again.`;
}

async function update() {
  clearTimeout(timer);
  const request = ++latestRequest;
  const query = new URLSearchParams({ filter: byId("filter").value, page });
  if (byId("not-good").checked) query.set("notGood", "");
  const status = await fetch(`status.json?${query}`, { signal: AbortSignal.timeout(PATIENCE) })
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  if (request !== latestRequest) return;
  timer = setTimeout(update, INTERVAL);
  document.body.classList.toggle("stale", !status);
  byId("lost").hidden = Boolean(status);
  if (status) show(status);
  else showLoss();
}

function turnTo(wanted) {
  page = Math.max(wanted, 0);
  update();
}

byId("filter").addEventListener("input", () => turnTo(0));
byId("not-good").addEventListener("change", () => turnTo(0));
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
// A browser slows the timers of a hidden tab.
document.addEventListener("visibilitychange", update);
update();
