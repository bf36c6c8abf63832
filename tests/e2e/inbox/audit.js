// Lists what is wrong with the page: sideways scrolling, controls without a name or too small for it, text
// below AA contrast, an id used twice.
() => {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("it scrolls sideways");

  for (const control of document.querySelectorAll("input:not([type=hidden]), select, textarea, button, a")) {
    const name = control.labels?.[0]?.textContent.trim() || control.ariaLabel || control.matches("a, button") && control.textContent.trim();
    if (!name || control.tabIndex < 0) faults.push(`no name or no focus: ${control.outerHTML}`);
    if (control.matches("button, .button") && control.scrollWidth > control.clientWidth) faults.push(`overflows: ${name}`);
  }
  const ids = [...document.querySelectorAll("[id]")].map((element) => element.id);
  faults.push(...ids.filter((id, place) => ids.indexOf(id) < place).map((id) => `two of #${id}`));

  const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
  const luminance = (colour) => {
    const [r, g, b] = channels(colour).map((v) => (v /= 255) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const ground = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return channels(colour)[3] === 0 ? ground(element.parentElement) : colour;
  };
  for (const element of document.body.querySelectorAll("*")) {
    const hasText = [...element.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
    if (!hasText || !element.checkVisibility()) continue;
    const [dark, light] = [getComputedStyle(element).color, ground(element)].map(luminance).sort((a, b) => a - b);
    if ((light + 0.05) / (dark + 0.05) < 4.5) faults.push(`low contrast: ${element.outerHTML}`);
  }
  return faults;
}
