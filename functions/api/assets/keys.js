
// Shortcuts. No key decides by itself: it takes the focus to a button, and a fresh Enter presses that.
document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (target.matches("textarea, select, input:not([type=checkbox], [type=radio])")) {
    if (key === "Escape" && !event.isComposing) target.blur();
    return;
  }
  if (event.repeat && target.closest(".decides") && (key === "Enter" || key === " ")) return event.preventDefault();
  if (event.ctrlKey || event.metaKey || event.altKey) return;

  const isOpen = document.querySelector("article") !== null;
  const row = (isOpen ? null : target.closest("#rows > li")) ?? rows?.querySelector("[aria-current]");
  const control = [...document.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
  if (key === "j" || key === "k") {
    const all = [...(rows?.children ?? [])].filter((one) => one === row || !one.matches(".gone"));
    const link = all[row ? all.indexOf(row) + (key === "j" ? 1 : -1) : 0]?.querySelector("a");
    isOpen ? link?.click() : link?.focus();
  } else if (key === "x") {
    row?.querySelector("input")?.click();
  } else if (control?.matches(".decides button") && isShielded(control)) {
    // Someone who taps in rhythm has read nothing yet.
  } else if ((key === "a" || key === "s") && more && !more.hidden) {
    readOn();
  } else if (control && !control.closest("[inert]")) {
    event.preventDefault();
    if (!event.repeat) control.matches("a") ? control.click() : control.focus({ preventScroll: true });
  }
});

const isShielded = (button) => getComputedStyle(button.parentElement, "::after").visibility === "visible";
