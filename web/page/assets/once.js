// Ignores the second click of a double click. It would cancel the first request,
// which may already have used up a link or a code, sent a mail, or saved the form.

const doubleClickMilliseconds = 2000;
const pressedAt = new Map();

document.addEventListener("submit", (event) => {
  if (event.defaultPrevented) {
    return;
  }
  const last = Number(pressedAt.get(event.submitter) ?? -Infinity);
  if (event.timeStamp - last < doubleClickMilliseconds) {
    event.preventDefault();
  } else {
    pressedAt.set(event.submitter, event.timeStamp);
  }
});

// The browser may keep this page for its Back button.
window.addEventListener("pagehide", () => { pressedAt.clear(); });
