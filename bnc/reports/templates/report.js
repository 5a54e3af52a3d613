"use strict";
const map = document.getElementById("map");
const tip = document.getElementById("tip");
const links = [...map.querySelectorAll(".link")];
const whole = map.getAttribute("viewBox");
const view = map.viewBox.baseVal;
const widest = view.width;

// Markers keep their size on screen, so they are scaled by the size of a pixel.
const pixel = () => 1 / map.getScreenCTM().a;

function rescale() {
  map.style.setProperty("--pixel", pixel());
  const bar = document.getElementById("scale");
  if (!bar) return;
  const length = bar.dataset.length * pixel();
  const power = 10 ** Math.floor(Math.log10(150 * length));
  const round = power * [5, 2, 1].find((step) => step * power <= 150.001 * length);
  bar.style.width = `${round / length}px`;
  bar.textContent = `${round.toLocaleString("en", { maximumSignificantDigits: 1 })} ${bar.dataset.unit}`;
}

function zoom(factor, x = view.x + view.width / 2, y = view.y + view.height / 2) {
  const scale = Math.min(2 * widest, Math.max(widest / 500, view.width * factor)) / view.width;
  view.x = x - (x - view.x) * scale;
  view.y = y - (y - view.y) * scale;
  view.width *= scale;
  view.height *= scale;
  rescale();
}

function describe(event) {
  const item = event.target.closest("[data-site], [data-customer]");
  const { site, customer, tip: text } = item ? item.dataset : {};
  const own = (link) => (!site || link.dataset.site === site) && (!customer || link.dataset.customer === customer);
  const lit = new Set(item ? links.filter(own) : []);
  for (const link of links) link.classList.toggle("lit", lit.has(link));
  map.classList.toggle("focused", lit.size > 0);
  tip.hidden = !text;
  tip.textContent = [text, ...(site ? [] : [...lit].map((link) => link.dataset.tip))].join("\n");
}

map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  zoom(event.deltaY > 0 ? 1.25 : 0.8, at.x, at.y);
}, { passive: false });
map.addEventListener("pointermove", (event) => {
  if (!event.buttons) return;
  const size = pixel();
  view.x -= event.movementX * size;
  view.y -= event.movementY * size;
});
document.addEventListener("pointerover", describe);
document.addEventListener("pointermove", (event) => {
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - 390))}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
});
document.getElementById("zoom-in").addEventListener("click", () => zoom(1 / 1.6));
document.getElementById("zoom-out").addEventListener("click", () => zoom(1.6));
document.getElementById("zoom-reset").addEventListener("click", () => {
  map.setAttribute("viewBox", whole);
  rescale();
});
addEventListener("resize", rescale);
rescale();
