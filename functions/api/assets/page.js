// What a script adds to a page as it stands. Every page works, and every decision can be made, without it.
"use strict";
document.documentElement.classList.add("js");
const byId = (id) => document.getElementById(id);

const inMyZone = new Intl.DateTimeFormat(undefined, {
  year: "numeric", month: "short", day: "numeric", hour: "numeric", minute: "2-digit", timeZoneName: "short",
});
function localise(root) {
  for (const time of root.querySelectorAll("time")) {
    const instant = new Date(time.dateTime);
    if (!isNaN(instant)) time[time.title ? "title" : "textContent"] = inMyZone.format(instant);
  }
}
localise(document);

// The controls say so while the end of the inputs is below them.
const more = byId("more");
const readOn = () => scrollBy(0, more.parentElement.getBoundingClientRect().top * 0.75);
if (more) {
  const check = () => {
    more.hidden = byId("end-of-inputs").getBoundingClientRect().top <= more.parentElement.getBoundingClientRect().top + 8;
  };
  check();
  addEventListener("scroll", check, { passive: true });
  addEventListener("resize", check);
  for (const part of [document.body, more.parentElement]) new ResizeObserver(check).observe(part);
  more.addEventListener("click", readOn);
}

// Storage can be switched off, and nothing here needs it.
function remembered(key, value) {
  try {
    if (value === undefined) return sessionStorage.getItem(key);
    value === "" ? sessionStorage.removeItem(key) : sessionStorage.setItem(key, value);
  } catch {}
}

// A reason outlasts a look at the JSON or at another request, until it is sent.
for (const field of document.querySelectorAll("[data-draft]")) {
  field.value ||= remembered(field.dataset.draft) ?? "";
  field.addEventListener("input", () => remembered(field.dataset.draft, field.value));
  field.form.addEventListener("submit", () => remembered(field.dataset.draft, ""));
}

// The queue stays where it was scrolled to, as long as that shows the open request.
const rows = byId("rows");
if (rows) {
  const open = rows.querySelector("[aria-current]");
  if (open) {
    const top = open.getBoundingClientRect().top - rows.getBoundingClientRect().top;
    rows.scrollTop = Math.min(top, Math.max(Number(remembered("rows")), top + 2 * open.offsetHeight - rows.clientHeight));
  }
  addEventListener("pagehide", () => remembered("rows", rows.scrollTop));
}

document.addEventListener("click", (event) => {
  // A system can be set to wait longer for a second click than the style sheet's shield does.
  if (event.detail > 1 && event.target.closest(".decides")) event.preventDefault();

  const button = event.target.closest("[data-copy]");
  if (!button) return;
  const text = button.previousElementSibling;
  getSelection().selectAllChildren(text);
  navigator.clipboard?.writeText(text.textContent).then(() => (button.textContent = "Copied"), () => {});
});
