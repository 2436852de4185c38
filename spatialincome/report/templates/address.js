// The page's state lives in its address, so that Back, reloading and a shared link all show the same.
const MENUS = ["region", "period", "method"];
const menuText = (id, option) => (id === "method" || option.value === "" ? option.value : option.text);

function addressOf(area) {
  const state = MENUS.map((id) => [id, menuText(id, byId(id).selectedOptions[0])]);
  state.push(["area", area === null ? "" : data.codes[area]]);
  return `#${new URLSearchParams(state.filter(([, text]) => text))}`;
}

function remember({ replace = false } = {}) {
  if (addressOf(chosen) !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", addressOf(chosen));
}

// What the address does not name, or names wrongly, takes its default.
function followAddress() {
  const state = new URLSearchParams(location.hash.slice(1));
  const defaults = { region: "", period: data.periods.length - 1, method: data.headline };
  for (const id of MENUS) {
    const named = [...byId(id).options].find((option) => menuText(id, option) === state.get(id));
    byId(id).value = named ? named.value : defaults[id];
  }
  const area = data.codes.indexOf(state.get("area"));
  chosen = area < 0 ? null : area;
  drawAll();
  choose(chosen);
}

// Links inside the page scroll without touching the state.
function drawContents() {
  const headings = [...document.querySelectorAll("section:not(.opening, [hidden]) > h2, section:not([hidden]) > #table-one")];
  byId("contents").append(...headings.map((heading, k) => {
    heading.id ||= `section-${k}`;
    return Object.assign(element("a", heading.firstChild.textContent), { href: `#${heading.id}` });
  }));
  for (const link of document.querySelectorAll("a[href^='#']")) {
    link.onclick = (event) => {
      event.preventDefault();
      const target = byId(link.hash.slice(1));
      target.tabIndex = -1;
      target.focus({ preventScroll: true });
      target.scrollIntoView();
    };
  }
}
