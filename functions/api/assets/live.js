
// Keeping an open page true. It polls a digest, and fetches its own parts again only when that changes.
// A part that someone is at work in is held: it learns what it can without moving, and the rest when they leave.
const VISIBLE_EVERY = 3_000, HIDDEN_EVERY = 60_000, AGES_EVERY = 60_000, TOUCH_HOLDS = 3_000;
const header = byId("top");
const updates = document.querySelector("[data-updates]")?.dataset.updates;
let digest = header?.dataset.digest, polledAt = Date.now(), fetchedAt = Date.now(), isPolling = false;
let latest = null, touchedAt = -Infinity, isPointing = matchMedia("(hover: hover)").matches;

async function poll() {
  if (isPolling || Date.now() - polledAt < (document.hidden ? HIDDEN_EVERY : VISIBLE_EVERY) - 500) return;
  [isPolling, polledAt] = [true, Date.now()];
  try {
    const status = await (await get(header.dataset.statusUrl)).json();
    byId("count").textContent = status.count;
    byId("paused").hidden = !status.paused;
    document.title = (status.count === "0" ? "" : `(${status.count}) `) + document.title.replace(/^\(.*?\) /, "");
    if (updates && !document.hidden && (status.digest !== digest || Date.now() - fetchedAt > AGES_EVERY)) {
      latest = new DOMParser().parseFromString(await (await get(updates)).text(), "text/html");
      localise(latest);
      [digest, fetchedAt] = [status.digest, Date.now()];
    }
    byId("stale").hidden = true;
  } catch {
    byId("stale").hidden = false;
  }
  isPolling = false;
  catchUp();
}

async function get(url) {
  const response = await fetch(url, { redirect: "error", signal: AbortSignal.timeout(20_000) });
  if (!response.ok) throw new Error(`${response.status}`);
  return response;
}

function isHeld(area) {
  const hasTyping = [...area.querySelectorAll("input:not([type])")].some((field) => field.value !== field.defaultValue);
  const hasSelection = !getSelection().isCollapsed && area.contains(getSelection().anchorNode);
  return hasTyping || hasSelection || Date.now() - touchedAt < TOUCH_HOLDS || area.querySelector(":focus, input:checked")
    || (isPointing && area.matches(":hover"));
}

function catchUp(isAsked = false) {
  if (!latest) return;
  const isQueueHeld = !isAsked && rows.children.length > 0 && isHeld(rows.parentElement);
  let isBehind = mergeRows(latest.getElementById("rows"), isQueueHeld);
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = latest.getElementById(part.id);
    if (!fresh || fresh.isEqualNode(part)) continue;
    // The welcome has no queue beside it, so it must give way to the first request, wherever the pointer rests.
    const yields = part.matches(".first") && !fresh.matches(".first");
    const held = part.id === "foot" ? isQueueHeld : !yields && isHeld(part.closest("article") ?? part);
    held ? (isBehind = true) : part.replaceWith(fresh.cloneNode(true));
  }

  const [news, freshNews] = [byId("news"), latest.getElementById("news")];
  if (news && news.innerHTML !== freshNews.innerHTML) news.replaceChildren(...freshNews.cloneNode(true).childNodes);
  if (news && "settled" in freshNews.dataset) {
    for (const buttons of document.querySelectorAll(".decides")) buttons.inert = true;
  }
  if (!isBehind) latest = null;
}

// Where the next page begins. A row that crosses there, either way, is neither new nor settled.
function lastRank(page) {
  return Number(page.querySelector("#foot [rel=next]")?.dataset.after ?? Infinity);
}

// While the list is held, a new row goes at its end and a settled one is struck out. Returns whether more is to do.
function mergeRows(freshRows, held) {
  const [end, freshEnd] = [document, latest].map(lastRank);
  const wanted = [...freshRows.children].map((fresh) => {
    const row = byId(fresh.id);
    row?.querySelector(".facts").replaceWith(fresh.querySelector(".facts").cloneNode(true));
    row?.classList.remove("gone");
    const className = fresh.dataset.rank > end ? "" : "new";
    return row ?? rows.appendChild(Object.assign(fresh.cloneNode(true), { className }));
  });
  for (const row of [...rows.children].filter((row) => !wanted.includes(row))) {
    if (!held) row.remove();
    else if (row.dataset.rank < freshEnd) row.classList.add("gone");
  }
  if (!held) wanted.forEach((row, place) => rows.children[place] === row || rows.insertBefore(row, rows.children[place]));

  const misplaced = wanted.some((row, place) => rows.children[place] !== row);
  const count = misplaced ? rows.querySelectorAll(".new").length : 0;
  Object.assign(byId("new"), { hidden: count === 0, textContent: `${count} new` });
  return misplaced || rows.children.length > wanted.length;
}

if (header) {
  for (const type of ["pointerdown", "pointermove"]) {
    document.addEventListener(type, (event) => {
      isPointing = event.pointerType === "mouse";
      if (!isPointing) touchedAt = Date.now();
    }, { passive: true });
  }
  document.addEventListener("scroll", () => isPointing || (touchedAt = Date.now()), { passive: true });
  document.addEventListener("visibilitychange", poll);
  byId("new")?.addEventListener("click", () => (catchUp(true), rows.scrollTo(0, 0)));
  setInterval(() => (poll(), catchUp()), 1_000);
}
