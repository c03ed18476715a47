// Folds are <details>, which work without this script. It opens one when the reader is sent there,
// by a link or a search, and on Back it restores the folds and the place that the reader left.

function toggleFoldedSections() {
  const folds = [...document.querySelectorAll("details.dsm-fold")];
  const open = folds.some((fold) => !fold.open);
  for (const fold of folds) fold.open = open;
}

(() => {
  const all = (selector) => [...document.querySelectorAll(`article ${selector}`)];
  const folds = all("details");

  function unfold(element, kind = "details") {
    for (let fold = element; (fold = fold.parentElement?.closest(kind)); ) fold.open = true;
  }

  function reveal(hash) {
    const target = document.getElementById(decodeURIComponent(hash.slice(1)));
    if (!target) return;
    unfold(target);
    // A section's anchors lie just outside its own fold.
    const own = target.closest("section")?.querySelector(":scope > details.dsm-fold");
    if (own) own.open = true;
    return target;
  }

  // Each entry of the history has a name, under which its folds and its place are kept.
  let visit;
  function nameVisit() {
    visit = history.state?.visit ?? `dsm-visit-${Math.random()}`;
    if (!history.state?.visit) history.replaceState({ visit }, "");
  }

  // A place is an element and its height in the window, since typesetting moves every offset.
  function remember() {
    const mark = all("[id]:not(section, span, details:not([open]) *)").find((element) => {
      return element.getBoundingClientRect().top >= 0;
    });
    const place = mark && { id: mark.id, top: mark.getBoundingClientRect().top };
    sessionStorage.setItem(visit, JSON.stringify({ open: folds.map((fold) => fold.open), place }));
  }

  function goBackTo({ id, top }) {
    const now = document.getElementById(id)?.getBoundingClientRect().top ?? top;
    scrollBy({ top: now - top, behavior: "instant" });
  }

  // Sphinx does this by itself only where there is no search script, which the theme adds to all.
  async function markMatches() {
    SphinxHighlight.highlightSearchWords();
    await new Promise((done) => setTimeout(done, 10)); // as long as Sphinx waits
    for (const match of all(".highlighted")) unfold(match, "details.dsm-fold");
  }

  const searched = new URLSearchParams(location.search).has("highlight") && markMatches();
  nameVisit(); // after Sphinx has replaced the entry
  const left = JSON.parse(sessionStorage.getItem(visit));
  if (left) folds.forEach((fold, i) => (fold.open = left.open[i]));
  else reveal(location.hash);

  // Typesetting moves the target, so go there again unless the reader has moved on.
  let untouched = true;
  let arriving = true;
  for (const type of ["wheel", "pointerdown", "keydown"]) {
    addEventListener(type, () => (untouched = arriving = false), { once: true, passive: true });
  }
  addEventListener("load", async () => {
    await Promise.all([searched, window.MathJax?.startup?.promise]);
    await document.fonts.ready;
    await new Promise(requestAnimationFrame);
    if (untouched && left?.place) goBackTo(left.place);
    else if (untouched && !left) reveal(location.hash)?.scrollIntoView({ behavior: "instant" });
    arriving = false;
  });

  // A click may lead elsewhere on this page, and a phone may discard a page that is out of sight.
  for (const type of ["click", "visibilitychange", "pagehide"]) {
    addEventListener(type, () => arriving || remember(), true);
  }
  addEventListener("popstate", () => {
    if (!history.state?.visit) reveal(location.hash);
    nameVisit();
  });
  // A second click on one link changes no hash, though its fold may have been closed since.
  addEventListener("click", (event) => {
    const link = event.target.closest("a[href]");
    if (link?.pathname === location.pathname && !event.defaultPrevented) reveal(link.hash);
  });
})();
