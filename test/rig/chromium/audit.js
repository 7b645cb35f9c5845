// Lists what a script can see of a page's faults against WCAG 2.2 AA, by success criterion.
(() => {
  const faults = [];
  const shown = selector => [...document.querySelectorAll(selector)].filter(element => element.checkVisibility());
  const fault = (element, text) => faults.push(`${text}: ${element.outerHTML.slice(0, 100)}`);
  const channels = colour => colour.match(/[\d.]+/g).map(Number);
  const luminance = colour => {
    const [r, g, b] = channels(colour).map(c => c / 255).map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const background = element => {
    const colour = getComputedStyle(element).backgroundColor;
    return channels(colour)[3] === 0 && element.parentElement ? background(element.parentElement) : colour;
  };
  const contrast = (colour, element) => {
    const pair = [luminance(colour) + 0.05, luminance(background(element)) + 0.05];
    return Math.max(...pair) / Math.min(...pair);
  };

  if (!document.title || !document.documentElement.lang || shown("h1").length !== 1) {
    faults.push("the page needs a title, a language and one h1 (2.4.2, 3.1.1, 1.3.1)");
  }
  for (const element of shown("body *")) {
    const hasText = [...element.childNodes].some(node => node.nodeType === Node.TEXT_NODE && node.data.trim());
    if (hasText && contrast(getComputedStyle(element).color, element) < 4.5) fault(element, "text contrast is under 4.5 (1.4.3)");
  }
  for (const field of shown("input")) {
    if (!field.labels.length) fault(field, "a field has no label (3.3.2)");
    if (contrast(getComputedStyle(field).borderTopColor, field.parentElement) < 3) fault(field, "border contrast is under 3 (1.4.11)");
  }
  for (const image of shown("img")) {
    if (!image.hasAttribute("alt") || !image.naturalWidth) fault(image, "an image has no alt, or did not load (1.1.1)");
  }
  for (const target of shown("button, input, summary")) {
    const box = target.getBoundingClientRect();
    if (Math.min(box.width, box.height) < 24) fault(target, "a target is under 24 px (2.5.8)");
  }
  return faults;
})()
