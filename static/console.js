// Conveniences only: every page works without this file.
"use strict";

// Before the first paint, so that a dialog that is sent open never flashes.
document.documentElement.classList.add("script");

// So that times are in the reader's own zone, unless they have chosen one.
document.cookie = `zone=${Intl.DateTimeFormat().resolvedOptions().timeZone}; path=/; samesite=lax`;

function showDialog(dialog) {
  dialog.showModal();
  dialog.querySelector("[data-focus]")?.focus();
}

document.addEventListener("DOMContentLoaded", () => {
  const dialog = document.querySelector("dialog");
  dialog?.removeAttribute("open");
  dialog?.addEventListener("close", () => document.querySelector("[data-open]").focus());
  if (dialog?.hasAttribute("data-reopen")) showDialog(dialog);
  else document.querySelector("[data-focus]")?.focus();

  const box = document.getElementById("q");
  box?.setSelectionRange(box.value.length, box.value.length);
});

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.dataset.value ?? source.textContent);
  } catch {
    // Without HTTPS a browser has no clipboard for scripts, so leave the text selected.
    source.closest("details")?.setAttribute("open", "");
    return getSelection().selectAllChildren(source);
  }
  const label = (button.dataset.label ??= button.textContent);
  button.textContent = document.getElementById("announcer").textContent = "Copied";
  setTimeout(() => (button.textContent = label), 1500);
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  const untick = document.getElementById("untick");
  if (button.dataset.open && untick?.querySelector("[type=checkbox]:not(:checked)")) untick.requestSubmit();
  else if (button.dataset.open) showDialog(document.getElementById(button.dataset.open));
  if ("close" in button.dataset) button.closest("dialog").close();
  if (button.dataset.copy) copy(button);
  if ("print" in button.dataset) window.print();
  if ("selectAll" in button.dataset) {
    button.form.querySelectorAll("[type=checkbox]").forEach((box) => (box.checked = true));
  }
});

// A pick with an empty value is "Leave it out".
function countTicks(form) {
  const count = form.querySelectorAll('input:checked:not([value=""])').length;
  form.querySelector("[data-tick-count]").textContent = count.toLocaleString("en");
}
document.addEventListener("change", ({ target }) => target.form?.matches("[data-ticks]") && countTicks(target.form));
window.addEventListener("pageshow", () => document.querySelectorAll("[data-ticks]").forEach(countTicks));

// The server would tick the same boxes, but only after matching the whole list again.
document.addEventListener("click", (event) => {
  const button = event.target.closest("button[name=select]");
  if (!button) return;
  event.preventDefault();
  for (const box of button.form.querySelectorAll("[data-group], [type=radio][value='']")) {
    if (button.value === "none") box.checked = box.type === "radio";
    else if (box.dataset.group === button.value) box.checked = true;
  }
  countTicks(button.form);
});

// The server is safe against a double click too, but the browser would show only its answer to the second.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post" || form.matches("[hx-post], [data-download]")) return;
  if (form.getAttribute("aria-busy")) event.preventDefault();
  form.setAttribute("aria-busy", "true");
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const box = document.getElementById("q");
  const isTyping = event.target.closest("input, select, textarea, dialog");
  if (event.key === "/" && box && !isTyping) {
    event.preventDefault();
    box.focus();
    box.select();
  }
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const stops = [box, ...document.querySelectorAll("#results:not([inert]) [data-result]")];
  if (step && stops.includes(event.target)) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  }
});

// Until the answer to what is in the box has come, the old results can't be reached: they may be a namesake's.
function guardResults() {
  const [box, results] = ["q", "results"].map((id) => document.getElementById(id));
  const answered = results?.querySelector("[data-answers]")?.dataset.answers;
  if (results) results.inert = answered !== undefined && answered.replace(/[\r\n]/g, "") !== [...box.value].slice(0, 301).join("");
}
document.addEventListener("input", guardResults);
document.addEventListener("htmx:after:swap", guardResults);

// A live region that is itself swapped in isn't announced, so copy the news into one that stays.
document.addEventListener("htmx:finally:request", () => {
  guardResults();
  const news = document.querySelector("[data-announce]")?.textContent ?? "";
  document.getElementById("announcer").textContent = news.replace(/\s+/g, " ").trim();
});

// Old results under a new search could pass for its answer.
function sayUnreachable(target) {
  const notice = Object.assign(document.createElement("p"), {
    className: "notice bad",
    textContent: "The console can't be reached. Check your connection, and reload the page.",
  });
  notice.setAttribute("role", "alert");
  target?.replaceChildren(notice);
}
document.addEventListener("htmx:error", ({ detail }) => sayUnreachable(detail.ctx?.target));

// Every answer of ours has a request id. Any other is a proxy's own page.
document.addEventListener("htmx:after:request", (event) => {
  if (event.detail.ctx.response.headers.has("X-Request-Id")) return;
  event.preventDefault();
  sayUnreachable(event.detail.ctx.target);
});

// A page from the back-forward cache would show personal data after signing out.
window.addEventListener("pageshow", ({ persisted }) => {
  if (!persisted) return;
  document.body.replaceChildren();
  location.reload();
});
