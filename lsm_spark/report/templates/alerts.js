const [controls, search, order, day, group, shown] =
  ["controls", "search", "order", "day", "group", "shown"].map((id) => document.getElementById(id));
const [items, sections] = ["ol > li", "section"].map((what) => [...document.querySelectorAll(what)]);
const folded = (text) => text.normalize("NFKC").toLowerCase();
const ownText = (item) => [...item.querySelectorAll(".kicker bdi, h3 bdi, blockquote, div > small:not(.past) bdi")];
const texts = new Map(items.map((item) => {
  const parts = item.matches(".brief") ? [item] : ownText(item);
  return [item, folded(item.dataset.topic ?? parts.map((part) => part.textContent).join(" "))];
}));

function filter() {
  const wanted = folded(search.value).trim().split(/\s+/);
  const isInGroup = (item) => !group?.value || item.querySelector(".group")?.textContent === group.value;
  for (const item of items) item.hidden = !(isInGroup(item) && wanted.every((word) => texts.get(item).includes(word)));
  const isFiltered = wanted[0] || group?.value;
  for (const section of sections) section.hidden = isFiltered && !section.querySelector("li:not([hidden])");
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
group?.addEventListener("input", filter);
order?.addEventListener("input", sort);
day?.addEventListener("input", goToDay);
filter();
