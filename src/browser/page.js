// Runs in the page under test. elements.rs takes the `export`s off and calls one function at a time.

const CONTROLS = "a[href], button, input:not([type=hidden]), select, textarea, summary, [role], [onclick]";
const LANDMARKS =
  "h1, h2, h3, img[alt], [contenteditable], [aria-label], [data-testid], p[id], span[id], div[id]";
const MOST_ELEMENTS = 300;
const LONGEST_TEXT = 200_000;

/** @param {Element} element */
function isVisible(element) {
  const box = element.getBoundingClientRect();
  return element.checkVisibility({ visibilityProperty: true }) && box.width > 0 && box.height > 0;
}

/** @param {Element} element */
function isField(element) {
  return (
    element instanceof HTMLInputElement ||
    element instanceof HTMLTextAreaElement ||
    element instanceof HTMLSelectElement
  );
}

/** @param {Element} element */
function textOf(element) {
  if (element instanceof HTMLSelectElement) return element.selectedOptions[0]?.text ?? "";
  if (isField(element)) return element.value;
  return element instanceof HTMLElement ? element.innerText : (element.textContent ?? "");
}

/**
 * The first visible match, else the first.
 * @param {string} selector CSS, or XPath, or `text=` and an element's words
 * @returns {Element | undefined}
 */
function find(selector) {
  const [, engine, query = ""] = /^(?:(css|text|xpath)=)?(.*)$/s.exec(selector) ?? [];
  let found;
  if (engine === "text") {
    const words = query.replace(/^["']|["']$/g, "").toLowerCase();
    const has = (/** @type {Element} */ it) => textOf(it).toLowerCase().includes(words);
    found = [...document.querySelectorAll("body *")].filter((it) => has(it) && ![...it.children].some(has));
  } else if (engine === "xpath" || /^\(?\/\//.test(query)) {
    const nodes = document.evaluate(query, document, null, XPathResult.ORDERED_NODE_SNAPSHOT_TYPE);
    found = Array.from({ length: nodes.snapshotLength }, (_, at) => nodes.snapshotItem(at)).filter(
      (it) => it instanceof Element,
    );
  } else {
    found = [...document.querySelectorAll(query)];
  }
  return found.find(isVisible) ?? found[0];
}

/**
 * @param {Element} element
 * @returns {string}
 */
function selectorOf(element) {
  const own = [
    element.id && `#${CSS.escape(element.id)}`,
    ...["data-testid", "name", "href"].map((name) => {
      const value = element.getAttribute(name);
      return value && `${element.localName}[${name}=${JSON.stringify(value)}]`;
    }),
    element.localName,
  ];
  const unique = own.find((it) => it && document.querySelectorAll(it).length === 1);
  if (unique || !element.parentElement) return unique || element.localName;
  // A form's fields hide its own properties, so its `children` may be a field.
  let place = 1;
  for (let it = element.previousElementSibling; it; it = it.previousElementSibling) place += 1;
  return `${selectorOf(element.parentElement)} > ${element.localName}:nth-child(${place})`;
}

/** @param {Element} element */
function kindOf(element) {
  const isButton = element.matches(
    "button, input[type=submit], input[type=button], input[type=reset], [onclick]:not(a)",
  );
  if (isButton) return "button";
  if (element.matches("input[type=checkbox], input[type=radio]")) return "checkbox";
  if (isField(element)) return "field";
  if (element.matches("h1, h2, h3")) return "heading";
  return element.getAttribute("role") ?? (element.matches("a") ? "link" : "text");
}

/** @param {Element} element */
function nameOf(element) {
  const [label, ...others] = ["aria-label", "placeholder", "alt", "title", "name"].map((it) =>
    element.getAttribute(it),
  );
  const shown =
    isField(element) && kindOf(element) !== "button" ? element.labels?.[0]?.innerText : textOf(element);
  return ([label, shown, ...others].find((it) => it?.trim()) ?? "").replace(/\s+/g, " ").trim().slice(0, 100);
}

export function view() {
  const shown = (/** @type {string} */ selector) =>
    [...document.querySelectorAll(selector)].filter(isVisible);
  const all = [...new Set([...shown(CONTROLS), ...shown(LANDMARKS)])].slice(0, MOST_ELEMENTS);
  // The same link in a header and in a footer is one element to a person.
  const identities = all.map((it) => (it instanceof HTMLAnchorElement ? `${it.href} ${nameOf(it)}` : it));
  const elements = all.filter((_, at) => identities.indexOf(identities[at] ?? "") === at);
  const links = shown("a[href]:not([download])").filter((it) => it instanceof HTMLAnchorElement);
  return {
    url: location.href,
    title: document.title,
    text: (document.body?.innerText ?? "").slice(0, LONGEST_TEXT),
    elements: elements.map((it) => ({ selector: selectorOf(it), kind: kindOf(it), name: nameOf(it) })),
    links: links.slice(0, MOST_ELEMENTS).map((it) => [it.href, nameOf(it)]),
  };
}

/**
 * @param {string} selector
 * @param {boolean} isToBeUsed whether to bring it into view, and keep what it opens in this tab
 */
export function inspect(selector, isToBeUsed) {
  const element = find(selector);
  if (!element) return null;
  if (isToBeUsed) {
    element.scrollIntoView({ block: "center", inline: "center", behavior: "instant" });
    element.closest("[target=_blank]")?.removeAttribute("target");
  }
  const box = element.getClientRects()[0] ?? element.getBoundingClientRect();
  const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
  const top = document.elementFromPoint(x, y);
  const isReached = top && (element.contains(top) || top.closest("label")?.control === element);
  return {
    // A styled checkbox is often transparent, and still takes clicks.
    is_visible: isVisible(element) && (isToBeUsed || element.checkVisibility({ opacityProperty: true })),
    is_enabled: !element.matches(":disabled, [aria-disabled=true]"),
    cover: isReached ? null : top ? selectorOf(top) : "",
    text: textOf(element).slice(0, LONGEST_TEXT),
    point: [x, y],
  };
}

/**
 * Makes a field ready for keys that replace its text. One that takes no keys is given the value at once.
 * @param {string} selector
 * @param {string} value
 * @returns {"keys" | "done" | "no_field" | "no_option"}
 */
export function prepare(selector, value) {
  const found = find(selector);
  const element = found instanceof HTMLLabelElement ? found.control : found;
  if (!(element instanceof HTMLElement) || element.matches("[readonly]")) return "no_field";
  element.focus();
  if (element instanceof HTMLSelectElement) {
    const option = [...element.options].find((it) => [it.value, it.text.trim()].includes(value));
    if (!option) return "no_option";
    option.selected = true;
  } else if (
    element.matches("input:is([type*=date], [type=time], [type=month], [type=range], [type=color])")
  ) {
    // Through the prototype, since frameworks replace an element's own setter and ignore what comes by it.
    Reflect.set(HTMLInputElement.prototype, "value", value, element);
  } else if (kindOf(element) === "field" || element.isContentEditable) {
    document.execCommand("selectAll");
    return "keys";
  } else {
    return "no_field";
  }
  for (const name of ["input", "change"]) element.dispatchEvent(new Event(name, { bubbles: true }));
  return "done";
}

export function source() {
  return document.documentElement.outerHTML.slice(0, 2_000_000);
}
