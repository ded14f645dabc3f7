// Whatever scrolls sideways must be within reach of the keyboard.
function reachScrollers() {
  const boxes = "pre, .highlight, .output, .math, mjx-container, .pst-scrollable-table-container";
  for (const box of document.querySelectorAll(`article :is(${boxes})`)) {
    const scrolls = ["auto", "scroll"].includes(getComputedStyle(box).overflowX);
    if (scrolls && box.scrollWidth > box.clientWidth) box.tabIndex = 0;
  }
}

// Widths change when the window does, when maths is typeset, and when a fold is opened.
addEventListener("DOMContentLoaded", () => {
  const article = document.querySelector("article");
  if (article) new ResizeObserver(reachScrollers).observe(article);
});
addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(reachScrollers));

// Paper is white, whatever the theme.
let screenTheme;
addEventListener("beforeprint", () => {
  screenTheme = document.documentElement.dataset.theme;
  document.documentElement.dataset.theme = "light";
});
addEventListener("afterprint", () => (document.documentElement.dataset.theme = screenTheme));
