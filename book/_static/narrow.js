// On a narrow screen nothing is cut, broken or shrunk out of reading without a sign.

(() => {
  const article = document.querySelector("article.bd-article, #search-results");

  // A browser may break 4.398e-05 at its hyphen, and 12 % or 3 × 10⁻⁵ at a space.
  const NUMBER = /[-−]?\d[\d.]*(?:e[-+]\d+| %| × 10\S*)/;
  const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  for (let text; (text = walker.nextNode()); ) {
    const match = text.data.match(NUMBER);
    if (!match || text.parentElement.closest("pre, style, svg, .math, .dsm-number")) continue;
    const number = text.splitText(match.index);
    number.splitText(match[0].length);
    const whole = Object.assign(document.createElement("span"), { className: "dsm-number" });
    number.replaceWith(whole);
    whole.append(number);
  }

  // A picture that is wider than one panel (dsmlib.plots) scrolls, since its labels would be lost.
  for (const picture of article.querySelectorAll("img")) {
    const width = parseInt(picture.style.width || picture.getAttribute("width"));
    if (isNaN(width) || width > 500) picture.parentElement.classList.add("dsm-wide");
  }

  // Phones hide their scroll bars, so book.css marks each edge beyond which there is more.
  function sign(boxes) {
    const hidden = boxes.map((box) => {
      const more = box.scrollWidth - box.clientWidth;
      const scrolls = more > 1 && getComputedStyle(box).overflowX === "auto";
      return scrolls ? [box.scrollLeft, more - box.scrollLeft] : [0, 0];
    });
    boxes.forEach((box, i) => {
      box.classList.toggle("dsm-more-left", hidden[i][0] > 1);
      box.classList.toggle("dsm-more", hidden[i][1] > 1);
    });
  }
  const signAll = () => sign([...article.querySelectorAll("div, p, pre, .dsm-wide")]);
  const sizes = new ResizeObserver(() => requestAnimationFrame(signAll));
  for (const box of [article, ...article.querySelectorAll("#dsm-preview")]) sizes.observe(box);
  article.addEventListener("scroll", (event) => sign([event.target]), true);
})();
