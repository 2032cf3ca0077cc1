"use strict";

// Back loads an edit form anew. A browser would refill only the typed fields, beside a fresh `opened_with`, and saving
// would undo what was changed meanwhile. So the fields opt out of that, and the whole form is kept here instead, with
// its place in the history. It comes back all together or not at all.
document.addEventListener("DOMContentLoaded", () => {
  const openedWith = document.querySelector("[name=opened_with][data-last-save]");
  if (!openedWith) return;
  const { form, dataset: { lastSave } } = openedWith;
  const editors = [...form.querySelectorAll(".mp-row-editor")];
  const inputsOf = (row) => [...row.querySelectorAll("input, select")];
  const isTicked = (control) => control.type === "checkbox" || control.type === "radio";
  // Taken before Django splits a list of permissions in two.
  const controls = [...form.querySelectorAll("input[name], select[name], textarea[name]")]
    .filter((control) => !["hidden", "password", "file"].includes(control.type) && !control.closest(".mp-row-editor"))
    .map((control) => ({ control, id: control.id, key: isTicked(control) ? `${control.name}=${control.value}` : control.name }));

  function read({ control, id }) {
    if (isTicked(control)) return control.checked;
    if (!control.options) return control.value;
    const chosen = window.SelectBox?.cache[`${id}_to`] ?? control.selectedOptions;
    return [...chosen].map((option) => option.value).sort();
  }

  function write(control, value) {
    if (isTicked(control)) control.checked = value;
    else if (!control.options) control.value = value;
    else for (const option of control.options) option.selected = value.includes(option.value);
  }

  const contents = () => ({
    fields: Object.fromEntries(controls.map((entry) => [entry.key, read(entry)])),
    rows: editors.map((editor) => [...editor.querySelectorAll(".row")].map((row) => inputsOf(row).map((input) => input.value))),
  });

  // A package, role or permission may have been deleted since, and an upgrade may have changed the form.
  function fits({ fields, rows }) {
    const keys = new Set(controls.map(({ key }) => key));
    const offers = (select, value) => [...select.options].some((option) => option.value === value);
    return (
      rows.length === editors.length &&
      Object.keys(fields).length === keys.size &&
      controls.every(({ control, key }) => key in fields && (!control.options || fields[key].every((value) => offers(control, value))))
    );
  }

  function restore(draft) {
    openedWith.value = draft.openedWith;
    for (const { control, key } of controls) write(control, draft.fields[key]);
    editors.forEach((editor, index) => {
      const rows = draft.rows[index].map((values) => {
        const row = editor.querySelector("template").content.firstElementChild.cloneNode(true);
        inputsOf(row).forEach((input, column) => (input.value = values[column]));
        return row;
      });
      editor.querySelector(".rows").replaceChildren(...rows);
    });
    form.querySelector(".mp-draft").hidden = false;
    // For the week under the opening hours, and the warning on leaving.
    addEventListener("load", () => {
      for (const { control } of controls) control.dispatchEvent(new Event("input", { bubbles: true }));
    });
  }

  const store = (draft) => history.replaceState({ ...history.state, draft }, "");
  const draft = history.state?.draft;
  const isReturn = performance.getEntriesByType("navigation")[0]?.type === "back_forward" || document.wasDiscarded;
  // Once this user has saved the entry, the draft is spent.
  if (draft && isReturn && draft.lastSave === lastSave && fits(draft)) restore(draft);
  else if (draft) store(null);

  let kept = JSON.stringify(contents());
  function keep() {
    const now = contents();
    if (JSON.stringify(now) === kept) return;
    store({ ...now, openedWith: openedWith.value, lastSave });
    kept = JSON.stringify(now);
  }
  // On the window, so that the buttons which move rows and permissions have acted.
  for (const type of ["input", "change", "click", "dblclick", "keyup"]) addEventListener(type, keep);
});
