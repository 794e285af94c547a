// Lists what a reader cannot see within an element: text and pictures that are cut off, covered or too small.
(root) => {
  const faults = [];
  const isOutside = (box, frame) => box.left < frame.left - 1 || box.right > frame.right + 1;

  function check(element, box, name) {
    if (isOutside(box, { left: 0, right: document.documentElement.clientWidth })) faults.push(`off screen: ${name}`);
    for (let parent = element; parent !== document.body; parent = parent.parentElement) {
      const isFrame = parent.matches("td, th") || getComputedStyle(parent).overflowX !== "visible";
      if (isFrame && isOutside(box, parent.getBoundingClientRect())) faults.push(`cut off: ${name}`);
    }
  }

  const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const text = texts.currentNode, element = text.parentElement, name = text.data.trim();
    if (!name || !element.checkVisibility({ visibilityProperty: true })) continue;
    const range = document.createRange();
    range.selectNodeContents(text);
    scrollBy({ top: range.getBoundingClientRect().top - innerHeight / 2, behavior: "instant" });
    check(element, range.getBoundingClientRect(), name);
    if (element.closest("math")) continue; // whose indices are small, and may overlap
    if (parseFloat(getComputedStyle(element).fontSize) < 10) faults.push(`too small: ${name}`);
    const line = range.getClientRects()[0];
    const top = line && document.elementFromPoint(line.left + line.width / 2, line.top + line.height / 2);
    if (top && !top.contains(element) && !element.contains(top)) faults.push(`covered: ${name}`);
  }

  for (const element of root.querySelectorAll("img, input")) {
    if (!element.checkVisibility()) continue;
    const box = element.getBoundingClientRect(), name = element.alt || element.labels?.[0]?.innerText;
    if (!name) faults.push(`no label: ${element.tagName}`);
    check(element, box, name);
    // srfref draws at 150 dots to the inch, with labels of 8 points or more.
    const label = (8 / 72) * 150 * (box.width / element.naturalWidth);
    if (element.src?.startsWith("data:") && !(label >= 8.5)) faults.push(`too small: ${name}`);
  }
  return faults;
}
