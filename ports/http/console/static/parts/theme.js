// The light or dark theme, which follows the system's until the user chooses one.

import { button } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  const theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
  document.documentElement.dataset.theme = theme;
  dispatchEvent(new Event("themechange"));
}

export function themeButton() {
  const flip = () => {
    const dark = document.documentElement.dataset.theme !== "dark";
    if (dark === system.matches) localStorage.removeItem("theme");
    else localStorage.setItem("theme", dark ? "dark" : "light");
    apply();
  };
  return button("Theme", flip, "quiet.repeats");
}

system.addEventListener("change", apply);
apply();
