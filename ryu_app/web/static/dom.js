// Building and updating elements. Text only ever goes in as text: names come from users.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Leave unchanged text alone, so that it stays selected and is not announced again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setChildren(element, ...children) {
  const fresh = html("div", {}, ...children);
  if (element.textContent !== fresh.textContent) element.replaceChildren(...fresh.childNodes);
}

/**
 * Show rows in a list, keeping the element of each key, so that focus and clicks outlive a poll.
 * A row is {key, title, detail, figure, share, use, tag, alarm, selected, select, extra}.
 * With `steady`, rows keep their order while the user is pointing at them.
 */
export function showRows(list, rows, steady = false) {
  const items = new Map([...list.children].map((item) => [item.dataset.key, item]));
  const keys = new Set(rows.map((row) => String(row.key)));
  for (const [key, item] of items) if (!keys.has(key)) item.remove();
  const frozen = steady && list.matches(":hover, :has(:focus-visible)");
  rows.forEach((row, index) => {
    const item = items.get(String(row.key)) ?? list.appendChild(newRow(row));
    if (!frozen && list.children[index] !== item) list.insertBefore(item, list.children[index]);
    updateRow(item, row);
  });
}

function newRow(row) {
  const body = html(
    row.select ? "button" : "div",
    { class: "row" },
    html("span", { class: "title" }, html("span", { class: "tag" }), html("span")),
    html("span", { class: "figure" }),
    html("span", { class: "detail" }),
    html("span", { class: "bar" }, html("i")),
  );
  return html("li", { "data-key": row.key }, body, ...(row.extra ? [row.extra()] : []));
}

function updateRow(item, row) {
  const body = item.firstChild;
  const [title, figure, detail, bar] = body.children;
  setText(title.firstChild, row.tag ?? "");
  title.firstChild.classList.toggle("alarm", Boolean(row.alarm));
  setText(title.lastChild, row.title);
  setText(figure, row.figure);
  setText(detail, row.detail);
  bar.className = `bar ${row.use ?? ""}`;
  bar.firstChild.style.width = `${Math.min(row.share || 0, 1) * 100}%`;
  item.classList.toggle("selected", Boolean(row.selected));
  if (row.select) {
    body.onclick = row.select;
    body.setAttribute("aria-pressed", Boolean(row.selected));
  }
}
