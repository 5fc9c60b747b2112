// Keeps a page up to date: it fetches the page again and swaps the parts marked data-live. Forms lie outside those.

const REFRESH_INTERVAL = 3000; // ms between refreshes
const TIMEOUT = 12000; // ms before the daemon counts as lost; a stalled daemon answers sooner, with a banner
const NAME_KEY = "hangard-name"; // in sessionStorage

const byId = (id) => document.getElementById(id);
const hasLiveContent = document.querySelector("main [data-live], [data-retry]"); // if not, only the banners are refreshed
// Not location.href, which may contain a password that fetch refuses.
const refreshUrl = location.origin + (hasLiveContent ? location.pathname + location.search : "/pulse");
const title = document.title;
const lastHtml = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

async function refresh() {
  let reply, page;
  try {
    reply = await fetch(refreshUrl, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT) });
    page = new DOMParser().parseFromString(await reply.text(), "text/html");
  } catch {
    return showLost(true);
  }
  if (!page.getElementById("health-banners")) return showLost(true); // a proxy's error, or the sign-in has ended
  if (reply.ok && document.querySelector("[data-retry]")) return location.replace(refreshUrl);
  for (const part of page.querySelectorAll("[data-live]")) swap(part);
  showLost(reply.status >= 500 && !byId("health-banners").children.length);
  if (reply.status >= 500) document.body.classList.add("stale");
  if (reply.ok) {
    byId("clock").textContent = page.getElementById("clock").textContent;
    document.title = hasLiveContent ? page.title : title;
  }
}

// Shows or hides the banner that says that the daemon cannot be reached.
function showLost(lost) {
  if (lost && byId("lost").hidden) {
    byId("lost-since").textContent = `This page is as it was at ${byId("clock").textContent}, and keeps trying.`;
    document.title = `Lost · ${document.title}`;
  }
  byId("lost").hidden = !lost;
  document.body.classList.toggle("stale", lost);
}

// Updates one live part from its fresh copy, and keeps the focus and the open <details> as they are.
function swap(fresh) {
  const part = byId(fresh.id);
  if (!part || lastHtml.get(fresh.id) === fresh.innerHTML) return;
  lastHtml.set(fresh.id, fresh.innerHTML);
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const findFocus = focused && focusFinder(focused, part);
  for (const details of part.querySelectorAll("details[id]")) {
    fresh.querySelector(`#${details.id}`)?.toggleAttribute("open", details.open);
  }
  patch(part, fresh);
  if (findFocus) findFocus()?.focus({ preventScroll: true });
}

// Returns a function that finds the focused element again after an update.
// Rows move as decisions open and close, so a link is found by its target and not by its position.
function focusFinder(element, part) {
  const [row, href] = [element.closest("tr[id]")?.id, element.getAttribute("href")];
  if (!href) return () => byId(element.id);
  return () => {
    const links = [...((row && byId(row)) || part).querySelectorAll("a")];
    const same = links.filter((link) => link.getAttribute("href") === href);
    return same.includes(element) ? element : same[0];
  };
}

// Makes `node` equal to `fresh`. Only what differs is replaced, so that a selection or a picture elsewhere stays.
function patch(node, fresh) {
  const [old, wanted] = [[...node.childNodes], [...fresh.childNodes]];
  wanted.forEach((child, n) => {
    if (!old[n]) node.append(child);
    else if (old[n].isEqualNode(child)) return;
    else if (child.nodeType === Node.ELEMENT_NODE && old[n].cloneNode().isEqualNode(child.cloneNode())) patch(old[n], child);
    else old[n].replaceWith(child);
  });
  old.slice(wanted.length).forEach((child) => child.remove());
}

function showPictureError(picture) {
  picture.hidden = true;
  picture.nextElementSibling.hidden = false;
}

document.addEventListener("error", ({ target }) => target.matches?.(".plot") && showPictureError(target), true);
document.querySelectorAll(".plot").forEach((picture) => picture.complete && !picture.naturalWidth && showPictureError(picture));

// Where nobody signs in, remember the user's name, so that it is typed only once in each browser tab.
for (const field of document.querySelectorAll("input[name=by]")) {
  field.value ||= sessionStorage.getItem(NAME_KEY) ?? "";
  field.form.addEventListener("submit", () => sessionStorage.setItem(NAME_KEY, field.value));
}

(async () => {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, REFRESH_INTERVAL));
    await refresh().catch(() => showLost(true));
  }
})();
