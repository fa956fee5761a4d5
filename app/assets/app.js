// Keeps a page up to date. Everything that it shows is rendered by the app.

/** How often a page that says how long is left is looked at again, in milliseconds. */
const TICK = 30_000;

/**
 * @param {string} address
 * @returns {Promise<{ url: string, page: Document }>}
 */
async function load(address) {
  const response = await fetch(address, { headers: { "Kith-Live": "1" } });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return { url: response.url, page };
}

/**
 * What each live region held when it was rendered. Typing and copying do not change that.
 * @type {Map<string, string>}
 */
const rendered = new Map();

/**
 * A region with a `data-key` is replaced only when that changes.
 * @param {Element} region
 */
function fingerprint(region) {
  return region.getAttribute("data-key") ?? region.innerHTML;
}

/**
 * Replaces the live regions that differ, so that the others keep their focus and their input.
 * @param {Document} page
 */
function adopt(page) {
  for (const fresh of page.querySelectorAll("[data-live]")) {
    const region = document.getElementById(fresh.id);
    if (region === null || rendered.get(fresh.id) === fingerprint(fresh)) continue;
    rendered.set(fresh.id, fingerprint(fresh));
    region.replaceChildren(...fresh.childNodes);
    const first = region.querySelector("[autofocus]");
    if (first instanceof HTMLElement) first.focus();
  }
}

/** When a form was last sent. */
let sentAt = -Infinity;

/**
 * Goes to another page, unless a form is on its way. Its answer says where to go, and going
 * anywhere first would cancel that.
 * @param {string} address
 */
function leaveFor(address) {
  if (performance.now() - sentAt > TICK) location.replace(address);
}

let latest = 0;

/** @param {string} address */
async function refresh(address) {
  const own = ++latest;
  const { url, page } = await load(address);
  if (own !== latest) return;
  if (new URL(url).pathname === new URL(address, location.href).pathname) adopt(page);
  else leaveFor(url);
}

function refreshPage() {
  if ("refresh" in document.body.dataset) refresh(location.href).catch(() => {});
}

/**
 * @param {string} id
 * @param {boolean} isShown
 */
function show(id, isShown) {
  document.getElementById(id)?.toggleAttribute("hidden", !isShown);
}

/** @type {EventSource | undefined} */
let events;

/** A browser has only six connections to one host, so a hidden tab gives its stream up. */
function listen() {
  events?.close();
  if (document.hidden || "final" in document.body.dataset) return;
  events = new EventSource("events");
  events.onerror = () => show("stopped", true);
  events.onmessage = (/** @type {MessageEvent<string>} */ message) => {
    /** @type {{ locked: boolean, banner: boolean }} */
    const { locked, banner } = JSON.parse(message.data);
    show("stopped", false);
    show("banner", banner);
    if (locked && "unlocked" in document.body.dataset) leaveFor("home");
    else refreshPage();
  };
}

/** @param {HTMLInputElement} search */
function filter(search) {
  const wanted = search.value.trim().toLowerCase();
  const rows = document.querySelectorAll(`#${search.dataset.filters} > *`);
  let matches = 0;
  for (const row of rows) {
    const fits = (row.textContent ?? "").toLowerCase().includes(wanted);
    row.toggleAttribute("hidden", !fits);
    matches += Number(fits);
  }
  show("no-match", matches === 0);
}

/** @param {HTMLFormElement} form */
function preview(form) {
  const query = new URLSearchParams();
  new FormData(form).forEach((value, name) => query.append(name, String(value)));
  refresh(`${form.dataset.preview}?${query}`).catch(() => {});
}

document.addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement && target.dataset.filters) return filter(target);
  const form = target instanceof Element ? target.closest("form[data-preview]") : null;
  if (form instanceof HTMLFormElement) preview(form);
});

// Enter in a search field must not send the form around it.
document.addEventListener("keydown", (event) => {
  const isSearch = event.target instanceof HTMLInputElement && event.target.dataset.filters;
  if (isSearch && event.key === "Enter") event.preventDefault();
});

// A second click would send the form twice.
document.addEventListener("submit", (event) => {
  if (!(event.target instanceof HTMLFormElement)) return;
  if (event.target.ariaBusy === "true") event.preventDefault();
  event.target.ariaBusy = "true";
  sentAt = performance.now();
});

// A page that the browser has kept for its Back button may show what is now locked.
addEventListener("pageshow", (event) => event.persisted && location.reload());
addEventListener("pagehide", () => events?.close());
document.addEventListener("visibilitychange", listen);

for (const region of document.querySelectorAll("[data-live]")) {
  rendered.set(region.id, fingerprint(region));
}
setInterval(refreshPage, TICK);
listen();

export {};
