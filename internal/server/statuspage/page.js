"use strict";
// Text from users reaches the page only through the server's template, or as textContent.

const byId = (id) => document.getElementById(id);
// An address with a password in it cannot be fetched, so this one leaves that out.
const here = location.origin + location.pathname;
const refreshInterval = 2000;
const patience = 30000;

let timer;
let latestRefresh = 0;

// refresh fetches the page again, and replaces the parts that have changed.
async function refresh() {
  clearTimeout(timer);
  const turn = ++latestRefresh;
  const started = performance.now();
  let fresh, problem;
  try {
    const answer = await fetch(here, { signal: AbortSignal.timeout(patience) });
    if (answer.ok) fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (!fresh?.getElementById("as-of")) problem = `The member answered with code ${answer.status}.`;
  } catch {
    problem = "The member does not answer.";
  }
  if (turn !== latestRefresh) return;
  byId("stale").hidden = !problem;
  document.body.classList.toggle("stale", Boolean(problem));
  if (problem) {
    setText(byId("stale"), `${problem} What you see may be out of date.`);
  } else {
    document.title = fresh.title;
    for (const part of document.querySelectorAll("[data-live]")) replace(part, fresh.getElementById(part.id));
  }
  // A busy member is asked less often, and nobody is asked for a page that nobody sees.
  if (!document.hidden) timer = setTimeout(refresh, Math.max(refreshInterval, Math.min(5 * (performance.now() - started), patience)));
}

// setText spares a screen reader the same announcement twice.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// replace leaves a part alone while text in it is selected, and keeps the keyboard's place.
function replace(part, fresh) {
  const selection = getSelection();
  if (!fresh || part.isEqualNode(fresh) || (!selection.isCollapsed && part.contains(selection.anchorNode))) return;
  const focused = part.contains(document.activeElement) && document.activeElement.id;
  part.replaceWith(fresh);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

// ballot is what the open dialog asks about. The list behind the dialog may change
// meanwhile, so the dialog has its own copy of the terms, and the ballot names their ID.
let ballot;

function askToConfirm(button) {
  const poll = button.closest("[data-poll]");
  ballot = { ...JSON.parse(poll.dataset.poll), value: button.value === "yes" };
  byId("ballot-terms").replaceChildren(poll.querySelector(".terms").cloneNode(true));
  for (const word of document.querySelectorAll(".ballot-value")) word.textContent = button.value;
  byId("confirm").className = button.value;
  byId("ballot-problem").hidden = true;
  byId("ballot").showModal();
}

// cast sends the token in a header, which no other site can make a browser do. The API
// never takes the password with which the browser signed in to this page.
async function cast(event) {
  event.preventDefault();
  const sent = ballot;
  const token = byId("token").value.trim();
  byId("confirm").disabled = true;
  let problem;
  try {
    const answer = await fetch(new URL("v1/ballots?wait=20s", here), {
      method: "POST",
      credentials: "omit", // or a mistyped token would make the browser forget the page's password
      headers: { Authorization: `Bearer ${token}` },
      body: JSON.stringify(sent),
      signal: AbortSignal.timeout(patience),
    });
    if (!answer.ok) problem = `The member says: ${(await answer.json()).error}.`;
  } catch {
    problem = "The member did not answer. The ballot may still count, and it is safe to send it again.";
  }
  byId("confirm").disabled = false;
  if (problem) {
    byId("ballot-problem").textContent = sent === ballot ? problem : `About your previous ballot: ${problem}`;
    byId("ballot-problem").hidden = false;
    if (!byId("ballot").open) byId("ballot").showModal();
  } else if (sent === ballot) {
    byId("ballot").close();
  }
  getSelection().removeAllRanges();
  refresh();
}

document.addEventListener("click", (event) => {
  if (event.target.matches("[data-poll] button")) askToConfirm(event.target);
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
byId("ballot-form").addEventListener("submit", cast);
byId("cancel").addEventListener("click", () => byId("ballot").close());
timer = setTimeout(refresh, refreshInterval);
