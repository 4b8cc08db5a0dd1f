// Fetches this page again each second, and swaps the parts that have changed.
const parts = ["header", "nav", "main"];
const shown = {};

async function update() {
  const response = await fetch(location.href);
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const name of parts) {
    const ours = document.querySelector(name), theirs = fresh.querySelector(name);
    const isInUse = ours.querySelector("circle:hover, button:active, a:active");
    if (isInUse || shown[name] === theirs.innerHTML) continue;
    const ticked = [...ours.querySelectorAll("input:checked")].map((box) => box.value);
    const offsets = [...ours.querySelectorAll(".long, .short")].map((e) => [e.scrollLeft, e.scrollTop]);
    shown[name] = theirs.innerHTML;
    ours.replaceChildren(...theirs.childNodes);
    for (const box of ours.querySelectorAll("[type=checkbox]")) box.checked = ticked.includes(box.value);
    ours.querySelectorAll(".long, .short").forEach((e, k) => e.scrollTo(...(offsets[k] ?? [0, 0])));
  }
}

async function follow() {
  const began = performance.now();
  if (!document.hidden) {
    const isStale = await update().then(() => false, () => true);
    document.body.classList.toggle("stale", isStale);
  }
  // A page that is slow to make, as of thousands of runs, must not keep a login node busy.
  setTimeout(follow, Math.max(1000, 4 * (performance.now() - began)));
}

setTimeout(follow, 1000);
