// The results of a search. Sphinx finds the pages that hold the words. This script adds what a
// number names, and quotes from each page the passage that its link leads to.
// BOOK comes from _ext/dsmbook/search.py.

(() => {
  // In the order in which a bare number is taken, each with the abbreviations that people use.
  const KINDS = {
    Lemma: "lem(?:mas?)?",
    Theorem: "th(?:e?or(?:ems?)?|m)?",
    Proposition: "prop(?:ositions?|n)?",
    Corollary: "cor(?:ollary)?",
    Equation: "eq(?:uation|u|n)?s?|formula|inequality|condition",
    Figure: "fig(?:ure)?s?",
    Table: "ta?b(?:le|l)?",
  };
  const DIGITS = String.raw`(?<number>\d+(?:\.\d+)?)(?!\.?\d|\w)`;
  const NAMES = Object.entries(KINDS).map(([kind, forms]) => `(?<${kind}>${forms})`);
  const NAMED = new RegExp(String.raw`\b(?:${NAMES.join("|")})[\s.:~]*[([]?\s*${DIGITS}`, "i");
  const BRACKETED = new RegExp(String.raw`(?<!\w)(?<Equation>[([])\s*${DIGITS}\s*[)\]]`);
  const BARE = new RegExp(String.raw`^\W*${DIGITS}\W*$`);
  const CHAPTER = /^\s*ch(?:ap(?:ter)?)?[\s.]*(\d+)\s*$/i;
  const FORMULA = String.raw`\\\(.*?\\\)`;
  const CONTEXT = 18; // words on each side of a match

  const keyOf = (kind, number) => (kind === "Equation" ? `(${number})` : `${kind} ${number}`);
  const nameOf = (key) => key.replace(/^\(/, "Equation (");

  // A result is {page, id, section}, with a `text` or some `html` to show, and `words` to mark.
  function home(key) {
    const [page, id, section, html] = BOOK.homes[key];
    return { page, id, section, html, name: nameOf(key), words: [] };
  }

  // A heading says little that its link does not, so what follows it is quoted.
  function quote(page, passage, words) {
    const passages = BOOK.pages[page].passages;
    const shown = (passage.heading && passages[passages.indexOf(passage) + 1]) || passage;
    return { ...passage, page, text: shown.text, words };
  }

  // From each page the first passage that passes, unless a heading does. Headings lead.
  function mentions(passes, words) {
    const found = Object.entries(BOOK.pages).flatMap(([page, { passages }]) => {
      const all = passages.filter(passes);
      return all.length ? [quote(page, all.find((p) => p.heading) ?? all[0], words)] : [];
    });
    return found.sort((a, b) => b.heading - a.heading);
  }

  // The paper's equations that are only steps in a proof are best found by their neighbours.
  function neighbours(number) {
    const shown = Object.keys(BOOK.homes).map((key) => Number(key.match(/^\((\d+)\)$/)?.[1]));
    const before = Math.max(...shown.filter((n) => n < number));
    const after = Math.min(...shown.filter((n) => n > number));
    return [before, after].filter(isFinite).map((n) => `(${n})`);
  }

  function byNumber(match) {
    const { number } = match.groups;
    const kind = Object.keys(KINDS).find((name) => match.groups[name]);
    const alike = Object.keys(KINDS).map((name) => keyOf(name, number));
    const wanted = kind ? [keyOf(kind, number)] : alike;
    const held = (keys) => keys.filter((key) => key in BOOK.homes);
    let [keys, note] = [held(wanted), ""];
    const citing = mentions((p) => p.cites.some((key) => wanted.includes(key)), [number]);
    if (keys.length) return [[...keys.map(home), ...citing], note];

    if (wanted.includes(`(${number})`) && /^[1-9]\d*$/.test(number) && number <= BOOK.lastEquation) {
      keys = neighbours(Number(number));
      note = `The book does not display the paper's equation (${number}). The nearest are below.`;
    } else if (kind) {
      keys = held(alike);
      note = `The book has no ${nameOf(wanted[0]).replace("Eq", "eq")}.`;
    } else {
      const literal = new RegExp(String.raw`(?<![\w.])${number.replace(".", "\\.")}(?!\.?\d)`);
      const results = mentions((p) => literal.test(p.text), [number]);
      return [results, `No statement, equation or figure has the number ${number}.`];
    }
    return [[...citing, ...keys.map(home)], note];
  }

  const stemmer = new Stemmer();
  const stems = new Map();
  const wordsOf = (text) => text.toLowerCase().match(/\d+(?:\.\d+)+|[\p{L}\p{N}_]+/gu) ?? [];
  const stem = (word) => stems.get(word) ?? stems.set(word, stemmer.stemWord(word)).get(word);

  // How well a passage answers a query, and the words of it that do.
  function judge(passage, query) {
    const words = wordsOf(passage.text);
    const terms = wordsOf(query).filter((word) => !stopwords.includes(word)).map(stem);
    const same = terms.map((term) => words.filter((word) => stem(word) === term));
    const parts = terms.map((term) => words.filter((w) => term.length > 2 && w.includes(term)));
    const share = terms.reduce((sum, _, i) => sum + (same[i].length ? 1 : parts[i].length && 0.6), 0);
    const phrase = ` ${words.join(" ")} `.includes(` ${wordsOf(query).join(" ")} `);
    const heading = passage.heading ? 2 + terms.length / words.length : 0; // the shorter the better
    const extra = share >= terms.length ? 1 + phrase + heading - passage.code : 0;
    const marked = terms.flatMap((_, i) => (same[i].length ? same[i] : parts[i]));
    return { passage, score: (20 * share) / terms.length + 5 * extra, words: [...new Set(marked)] };
  }

  function byWords(query) {
    const found = Search._performSearch(...Search._parseQuery(query)).reverse();
    const results = found.flatMap(([page, title, anchor, description, rank]) => {
      const passages = BOOK.pages[page].passages.filter((p) => !anchor || `#${p.id}` === anchor);
      if (!passages.length) return []; // a module of the library, whose section is found anyway
      const judged = passages.map((passage) => judge(passage, query));
      const best = judged.reduce((a, b) => (b.score > a.score ? b : a));
      const often = Math.log1p(judged.filter(({ score }) => score >= 20).length);
      const name = description && title; // of something in the library
      const exact = name && `.${name}`.endsWith(`.${query.trim()}`) ? 20 : 0;
      const score = best.score + often + exact + rank / 5;
      return best.score ? [{ ...quote(page, best.passage, best.words), name, score }] : [];
    });
    return results.sort((a, b) => b.score - a.score);
  }

  function answer(query) {
    const chapter = query.match(CHAPTER)?.[1];
    for (const [page, { chapter: number, passages }] of Object.entries(BOOK.pages)) {
      if (chapter && chapter === String(number)) return [[quote(page, passages[0], [])], ""];
    }
    const match = query.match(NAMED) ?? query.match(BRACKETED) ?? query.match(BARE);
    if (match) {
      const [results, note] = byNumber(match);
      return [[...results, ...byWords(query.replace(match[0], " "))], note];
    }
    const spellings = new Set([query.replace(/(?<=\w[iy])z/gi, "s"), query]); // the book's first
    return [[...spellings].flatMap(byWords), ""];
  }

  // The words around the first match. A formula counts as one, so that none is cut.
  function excerpt({ text, words }) {
    const parts = text.match(new RegExp(String.raw`(?:${FORMULA}|\S)+`, "g")) ?? [];
    const at = parts.findIndex((part) => wordsOf(part).some((word) => words.includes(word)));
    const start = Math.max(at - CONTEXT, 0);
    const end = start + 2 * CONTEXT;
    const shown = [start ? "…" : "", ...parts.slice(start, end), end < parts.length ? "…" : ""];
    return shown.join(" ").split(new RegExp(`(${FORMULA})`)).map((textContent, i) => {
      return element("span", { textContent, className: i % 2 ? "math nohighlight" : "" });
    });
  }

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function item(result) {
    const { page, id, section, name, html } = result;
    const { title, chapter } = BOOK.pages[page];
    const words = result.words.filter((word) => word.length > 2); // Sphinx marks parts of words too
    const search = words.length ? `?${new URLSearchParams({ highlight: words.join(" ") })}` : "";
    const link = element("a", { href: `${page}.html${search}#${id}` }, name || section);
    const path = [chapter ? `Chapter ${chapter}: ${title}` : title];
    if (name && section !== title) path.push(section);
    const place = element("div", { className: "dsm-path" }, path.join(" › "));
    const context = element("div", { className: "dsm-excerpt" });
    if (html === undefined) context.append(...excerpt(result));
    else context.innerHTML = html;
    const made = element("li", {}, link, place, context);
    for (const word of words) _highlightText(made, word, "highlighted");
    return made;
  }

  Search.query = (query) => {
    // Or Sphinx takes a word like "constructor" to be in its index, and fails.
    const bare = { __proto__: null, hasOwnProperty: Object.prototype.hasOwnProperty };
    for (const words of ["terms", "titleterms"]) Object.setPrototypeOf(Search._index[words], bare);
    const [found, note] = answer(query);
    localStorage.removeItem("sphinx_highlight_terms"); // each link names its own
    const repeats = (a, b) => a.page === b.page && (a.name ? a.id === b.id : a.section === b.section);
    const results = found.filter((a, i) => !found.slice(0, i).some((b) => repeats(a, b)));
    const count = results.length === 1 ? "One result." : `${results.length || "No"} results.`;
    Search.stopPulse();
    Search.title.textContent = "Results";
    Search.status.textContent = note || count;
    Search.output.append(...results.map(item));
    MathJax.startup.promise.then(() => MathJax.typesetPromise([Search.output]));
  };
})();
