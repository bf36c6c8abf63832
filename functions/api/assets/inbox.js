// Shortcuts and a quiet refresh. Every page works without this file, and no key decides anything:
// a shortcut only moves the focus.
"use strict";
document.documentElement.classList.add("scripted");

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("textarea, select, input:not([type=checkbox])");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;

  const rows = [...document.querySelectorAll(".rows > li")];
  const row = rows.indexOf(event.target.closest("li"));
  const step = { j: 1, k: -1 }[event.key];
  const target = step
    ? rows[Math.max(row + step, 0)]?.querySelector("a")
    : [...document.querySelectorAll("[data-key]")].find((control) => control.dataset.key === event.key);
  if (target) {
    event.preventDefault();
    target.focus();
  } else if (event.key === "x") {
    rows[row]?.querySelector("input[type=checkbox]")?.click();
  }
});

// The queue is swapped only while nobody is at work in it, so that no row moves under a finger.
// A request's buttons give way only to the news that it has been settled.
async function refresh() {
  const live = document.getElementById("live");
  if (!live || document.hidden) return;
  const response = await fetch(location.href, { redirect: "error" });
  if (!response.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");

  if (live.dataset.refresh === "always") {
    const isBusy = live.matches(":focus-within") || live.querySelector(":checked") || Date.now() - touchedAt < 3000;
    if (!isBusy) live.replaceWith(page.getElementById("live"));
  } else if (document.getElementById("decide") && !page.getElementById("decide")) {
    if (document.getElementById("reason").value === "") {
      document.getElementById("main").replaceWith(page.getElementById("main"));
    } else {
      live.querySelector(".choices").replaceWith(page.querySelector("[role=status]"));
      live.removeAttribute("id");
    }
  }
}

let touchedAt = 0;
for (const type of ["pointermove", "pointerdown", "scroll"]) {
  document.addEventListener(type, () => (touchedAt = Date.now()), { passive: true });
}
// A refresh that fails leaves the page as it is, and the next one tries again.
setInterval(() => refresh().catch(() => {}), 15000);
