const [controls, search, order, day, shown] =
  ["controls", "search", "order", "day", "shown"].map((id) => document.getElementById(id));
const [items, sections] = ["ol > li", "section"].map((what) => [...document.querySelectorAll(what)]);
const folded = (text) => text.normalize("NFKC").toLowerCase();
const ownText = (item) => [...item.querySelectorAll("h3 bdi, blockquote, div > small:not(.past) bdi")];
const texts = new Map(items.map((item) => {
  const parts = item.matches(".brief") ? [item] : ownText(item);
  return [item, folded(item.dataset.topic ?? parts.map((part) => part.textContent).join(" "))];
}));

function filter() {
  const wanted = folded(search.value).trim().split(/\s+/);
  for (const item of items) item.hidden = !wanted.every((word) => texts.get(item).includes(word));
  for (const section of sections) section.hidden = !section.querySelector("li:not([hidden])");
  shown.value = `${items.filter((item) => !item.hidden).length} shown`;
}

function sort() {
  const key = order.value;
  const compare = key === "topic" ? (a, b) => a.localeCompare(b) : (a, b) => b - a;
  items[0].parentNode.append(...[...items].sort((a, b) => compare(a.dataset[key], b.dataset[key])));
}

function goToDay() {
  search.value = "";
  filter();
  sections[day.selectedIndex - 1]?.scrollIntoView();
}

controls.hidden = !items.length;
search.addEventListener("input", filter);
order?.addEventListener("input", sort);
day?.addEventListener("input", goToDay);
filter();
