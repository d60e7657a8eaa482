// The colours that canvases draw in. They are the style sheet's, so that a theme has one home.

const style = getComputedStyle(document.documentElement);
const named = (name) => style.getPropertyValue(`--${name}`).trim();

export const IS_RED = document.documentElement.dataset.theme === "red";
export const [INK, MUTED, RULE, GROUND, PAPER, ACCENT, DOUBT] =
  "ink muted rule ground paper accent doubt".split(" ").map(named);

// A cookie, since the server must know it before it sends a white page, on whatever port.
document.getElementById("theme").onclick = () => {
  document.cookie = `cageside-theme=${IS_RED ? "light" : "red"}; path=/; max-age=31536000; samesite=strict`;
  location.reload();
};
