"use strict";

// Rows of location rules and access lists.
document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-row]");
  if (!button) return;
  const editor = button.closest(".mp-row-editor");
  const row = button.closest(".row");
  if (button.dataset.row === "add") {
    const added = editor.querySelector("template").content.firstElementChild.cloneNode(true);
    const [first, second] = added.querySelectorAll("input, select");
    [first.value, second.value] = [button.dataset.first, button.dataset.second];
    editor.querySelector(".rows").append(added);
    first.focus();
  } else if (button.dataset.row === "up") {
    row.previousElementSibling?.before(row);
    button.focus();
  } else {
    row.remove();
    editor.querySelector("[data-row=add]").focus();
  }
});

// Following the skip link's address would add a step to the history, and Back would then seem to do nothing.
document.addEventListener("click", (event) => {
  if (event.target.matches(".mp-skip")) {
    event.preventDefault();
    document.querySelector(event.target.hash).focus();
  }
});

document.addEventListener("click", (event) => {
  if (event.target.matches("[data-print]")) print();
});

document.addEventListener("keydown", (event) => {
  if (event.target.closest("input, textarea, select") || event.ctrlKey || event.metaKey) return;
  if (event.key === "/") {
    event.preventDefault();
    const box = [...document.querySelectorAll(".mp-find input")].find((input) => input.offsetParent);
    box ? box.focus() : document.querySelector(".mp-find-link")?.click();
  } else if ((event.key === "Enter" || event.key === " ") && event.target.matches("[data-key-click]")) {
    event.preventDefault();
    event.target.click();
  }
});

// Back and reload must bring a confirmation's key again, also if the link that led here had none.
function keepRequestKey(form) {
  const address = new URL(location.href);
  // A page that answers a POST has its key in the request that the browser sends again.
  if (!form.matches("[data-keep-key]") || !form.elements.request_key || address.searchParams.has("request_key")) return;
  address.searchParams.set("request_key", form.elements.request_key.value);
  history.replaceState(history.state, "", address);
}

// What an action would do follows what is typed. The server only answers a preview, and does not act on it.
function followOutlook(form) {
  const outlook = form.querySelector(".mp-outlook");
  if (!outlook) return;
  let latest;
  const askSoon = () => {
    clearTimeout(latest);
    const mine = (latest = setTimeout(async () => {
      const body = new URLSearchParams([...new FormData(form), ["preview", "yes"]]);
      const answer = await fetch(location.href, { method: "POST", body, redirect: "error" }).catch(() => null);
      const html = answer?.ok ? await answer.text() : "";
      if (mine === latest) outlook.innerHTML = html;
    }, 250));
  };
  form.addEventListener("input", (event) => event.target.name === "reason" || askSoon());
  // After Back, the browser fills the fields in again without an event.
  addEventListener("pageshow", () => performance.getEntriesByType("navigation")[0]?.type === "back_forward" && askSoon());
}

// A gateway's form shows what the chosen dialect uses.
function followDialect(select) {
  const { form } = select;
  const looks = JSON.parse(select.dataset.looks);
  const fit = () => {
    const look = looks[select.value] ?? { unused: [], hints: {}, disconnect_by: [] };
    for (const input of form.querySelectorAll("[data-optional]")) {
      input.toggleAttribute("data-unused", look.unused.includes(input.name) && !input.matches("[aria-invalid=true]"));
    }
    for (const hint of form.querySelectorAll("[data-hint]")) hint.textContent = look.hints[hint.dataset.hint] ?? "";
    for (const mark of form.querySelectorAll("[data-usual]")) mark.hidden = !look.disconnect_by.includes(mark.dataset.usual);
  };
  select.addEventListener("input", fit);
  select.addEventListener("change", fit);
  addEventListener("pageshow", fit); // after Back, the browser fills the select in again without an event
  fit();
}

// A code works once, so a double click would replace the answer to it, which may hold recovery codes, with a refusal.
function sendOnce({ form }) {
  let isSent = false;
  form.addEventListener("submit", (event) => {
    if (isSent) event.preventDefault();
    isSent = true;
  });
  form.addEventListener("input", () => (isSent = false));
  addEventListener("pageshow", () => (isSent = false));
}

// A live page fetches itself again, unless that would take the focus or a selection away.
function refreshLater() {
  const live = document.querySelector("[data-refresh]");
  if (!live) return;
  const isBusy = () => document.hidden || live.contains(document.activeElement) || !getSelection().isCollapsed;
  setTimeout(async () => {
    try {
      const answer = isBusy() ? null : await fetch(location.href);
      if (answer?.redirected) return location.reload(); // logged out
      if (answer) {
        const page = new DOMParser().parseFromString(await answer.text(), "text/html");
        const fresh = page.querySelector("[data-refresh]");
        if (!fresh) throw new Error(answer.statusText);
        if (!isBusy()) live.replaceWith(fresh);
      }
    } catch {
      live.classList.add("is-stale");
    }
    refreshLater();
  }, live.dataset.refresh * 1000);
}

document.addEventListener("DOMContentLoaded", () => {
  // Unfold's menus are spans and links without an address, which a keyboard cannot reach.
  const menus = ":is(#nav-sidebar-inner, #header-inner, .related-widget-wrapper) [x-on\\:click]";
  for (const control of document.querySelectorAll(menus)) {
    if (!control.matches("button, [href]")) {
      Object.assign(control, { tabIndex: 0, role: "button" });
      control.dataset.keyClick = "";
    }
  }
  const question = document.querySelector("form.mp-card.narrow");
  if (question) {
    question.querySelector("input[type=text]")?.focus();
    keepRequestKey(question);
    followOutlook(question);
  }
  // Unfold hides the page while it loads, which is when a browser would do this.
  document.querySelector(".mp-signin [autofocus]")?.focus();
  document.querySelectorAll("[autocomplete=one-time-code]").forEach(sendOnce);
  document.querySelectorAll("select[data-looks]").forEach(followDialect);
  refreshLater();
});
