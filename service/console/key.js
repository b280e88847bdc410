// The API key. It lives in this tab's session storage, and leaves it only in the Authorization header.

const NAME = `forebay-key:${location.pathname}`;
const dialog = document.getElementById("key-dialog");
const input = document.getElementById("key");
const forget = document.getElementById("forget-key");
let key = null;
let asking = null;

function keep(given) {
  key = given;
  forget.hidden = !key;
  try {
    if (key) sessionStorage.setItem(NAME, key);
    else sessionStorage.removeItem(NAME);
  } catch {
    // Where storage is forbidden, the key lasts until the page is reloaded.
  }
}

try {
  keep(sessionStorage.getItem(NAME));
} catch {
  keep(null);
}

forget.addEventListener("click", () => {
  keep(null);
  location.reload();
});

export const currentKey = () => key;

/** Resolves to whether a key was given. Requests that are refused together share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    document.getElementById("key-error").textContent = key ? "The service did not accept that key." : "";
    keep(null);
    const closed = () => {
      keep(dialog.returnValue === "cancelled" ? null : input.value.trim());
      input.value = "";
      asking = null;
      resolve(Boolean(key));
    };
    dialog.addEventListener("close", closed, { once: true });
    dialog.returnValue = "cancelled";
    dialog.showModal();
  });
  return asking;
}
