// What the accessibility tour runs in each page, beside axe.
const BY_COLOUR = ["color-contrast", "link-in-text-block"];
const BY_LAYOUT = ["scrollable-region-focusable", "td-headers-attr", "th-has-data-cells", "link-name", "button-name"];
const FIELDS_AND_LINKS = "a, select, textarea, input:not([type=checkbox], [type=radio])";

function runAxe(context, options) {
  if (!window.axe) loadAxe();
  return axe.run(context, { selectors: false, preload: false, resultTypes: ["violations"], ...options });
}

const inWords = (found) => found.violations.map((violation) => [violation.id, violation.nodes[0].html.slice(0, 120)]);
const isSeen = (element) => element.checkVisibility() && element.getBoundingClientRect().height > 1;
const hasText = (element) => [...element.childNodes].some((node) => node.nodeType === 3 && node.data.trim());

// All that the colour rules go by: how it is written, what is painted behind it, and for a link, the text around it.
function paintOf(element, behind) {
  const { color, fontSize, fontWeight } = getComputedStyle(element);
  const parts = [color, fontSize, fontWeight, behind(element)];
  for (const each of element.matches("a") ? [element, element.parentElement] : []) {
    const { color, fontWeight, textDecorationLine, display, borderBottom } = getComputedStyle(each);
    parts.push(color, fontWeight, textDecorationLine, display, borderBottom, hasText(each));
  }
  return parts.join();
}

function backdrops() {
  const known = new Map([[null, ""]]);
  return function behind(element) {
    if (!known.has(element)) {
      const { backgroundColor, backgroundImage, opacity } = getComputedStyle(element);
      const layer = `${backgroundColor} ${backgroundImage} ${opacity};`.replace("rgba(0, 0, 0, 0) none 1;", "");
      known.set(element, layer + behind(element.parentElement));
    }
    return known.get(element);
  };
}

// They are by far the slowest rules, so text is spared that is painted just like some that axe has passed.
async function byColour(passedBefore) {
  const known = new Set(passedBefore);
  const shown = (document.querySelector("dialog:modal") ?? document.body).querySelectorAll(":not(option)");
  const texts = [...shown].filter((each) => (hasText(each) || each.matches(FIELDS_AND_LINKS)) && isSeen(each));
  const behind = backdrops();
  const paints = new Map(texts.map((each) => [each, paintOf(each, behind)]));
  const fresh = texts.filter((each) => !known.has(paints.get(each)));
  if (!fresh.length) return { faults: [], passed: [] };
  const resultTypes = ["violations", "passes", "incomplete"];
  const found = await runAxe(fresh, { runOnly: BY_COLOUR, elementRef: true, resultTypes });
  const measured = found.passes.find((rule) => rule.id === "color-contrast")?.nodes ?? [];
  const linksAroundText = fresh.filter((each) => each.matches("a") && !hasText(each));
  const passed = [...measured.map((node) => node.element), ...linksAroundText];
  return { faults: inWords(found), passed: passed.map((each) => paints.get(each)).filter(Boolean) };
}

// Words that run into a link or a tag, as when a template loses the line break between them.
function glued() {
  const isInline = (node) => node && (node.nodeType === 3 || getComputedStyle(node).display === "inline");
  return [...document.querySelectorAll("main :is(a, bdi, strong, span, code)")]
    .filter(isInline)
    .flatMap((inline) => [[inline.previousSibling, inline], [inline, inline.nextSibling]])
    .filter((pair) => pair.every(isInline) && /[\w.,:]$/.test(pair[0].textContent) && /^\w/.test(pair[1].textContent))
    .map(([one, other]) => one.textContent.slice(-20) + other.textContent.slice(0, 20));
}

// The markup is the same in each look, so after the first, only the rules that go by colour or layout can differ.
window.inspect = async ({ rules, passed }) => {
  const found = await byColour(passed);
  if (rules === "all") {
    const others = Object.fromEntries(BY_COLOUR.map((rule) => [rule, { enabled: false }]));
    found.faults.push(...inWords(await runAxe(document, { rules: others })), ...glued());
  }
  if (rules === "layout") found.faults.push(...inWords(await runAxe(document, { runOnly: BY_LAYOUT })));
  const boxes = [document.documentElement, ...document.querySelectorAll("dialog:modal")];
  if (boxes.some((box) => box.scrollWidth > box.clientWidth)) found.faults.push("too wide");
  return { ...found, width: innerWidth };
};
