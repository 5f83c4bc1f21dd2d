// Keeps a page's #live part up to date for as long as it has `data-every`. All pages work without this.

/** @param {HTMLElement} live */
async function refresh(live) {
  // Replacing it would take away what the person is selecting or about to press.
  if (document.hidden || getSelection()?.isCollapsed === false || live.matches(":active")) return;
  const response = await fetch(location.href);
  if (response.status >= 400 && response.status < 500) return location.reload();
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  if (!fresh || fresh.isEqualNode(live)) return;
  /** @param {HTMLElement} part */
  const controls = (part) => [...part.querySelectorAll("a, button")];
  const focused = controls(live).findIndex((control) => control === document.activeElement);
  const label = document.activeElement?.textContent;
  live.replaceWith(fresh);
  const control = controls(fresh)[focused];
  if (control instanceof HTMLElement && control.textContent === label) control.focus({ preventScroll: true });
}

for (let live; (live = document.getElementById("live"))?.dataset.every;) {
  const pause = 1000 * Number(live.dataset.every);
  await new Promise((resolve) => setTimeout(resolve, pause));
  // A service that is restarting is tried again.
  await refresh(live).catch(() => {});
}
