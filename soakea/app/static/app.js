// What all pages share. Users' text goes in by textContent, or in HTML that the server has escaped.

const LOOK = 2000; // ms between looks at whether a page is out of date

/** Show a message at the top of the page, or with no argument clear it. */
export function complain(message = "") {
  const line = document.getElementById("problem");
  line.textContent = message && message[0].toUpperCase() + message.slice(1);
  line.hidden = !message;
}

/** The server's response, or an Error with its message. `sent` is an object, or a File to upload. */
export async function ask(address, sent) {
  const body = sent instanceof Blob ? sent : JSON.stringify(sent);
  let response;
  try {
    response = await fetch(address, sent === undefined ? {} : { method: "POST", body });
  } catch {
    throw new Error("soakea app does not answer. Is it still running?");
  }
  if (response.ok) return response;
  const isJson = response.headers.get("content-type") === "application/json";
  const reply = isJson ? await response.json() : { error: await response.text() };
  throw Object.assign(new Error(reply.error), { reply });
}

/** Save the file at an address, or throw why it cannot be had. */
export async function download(address) {
  const response = await ask(address);
  const [, encoded, plain] = response.headers.get("content-disposition").match(/\*=utf-8''(.*)|="(.*)"/i);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: plain ?? decodeURIComponent(encoded) }).click();
}

/** Say so when the `state` at an address is no longer the one that is `shown()`, and offer to `renew`. */
export function warnWhenStale(address, shown, renew) {
  const line = document.getElementById("stale");
  const button = line.querySelector("button");
  button.onclick = () => busy(button, async () => (await renew(), (line.hidden = true)));
  async function look() {
    const before = shown();
    if (document.hidden || document.querySelector("button.working, [aria-busy=true]")) return;
    const reply = await ask(address).then((response) => response.json(), () => null);
    if (reply && before === shown()) line.hidden = reply.state === before;
  }
  setInterval(look, LOOK);
  document.addEventListener("visibilitychange", look);
}

/** Do some work with the button disabled and spinning, and show what goes wrong. */
export async function busy(button, work) {
  complain();
  button.disabled = true;
  button.classList.add("working");
  try {
    await work();
  } catch (error) {
    complain(error.message);
  } finally {
    button.disabled = false;
    button.classList.remove("working");
  }
}

/** A new element with these properties, and these children or texts. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The cookie has the token now, and an address on the screen may be seen by others.
const address = new URL(location);
if (address.searchParams.has("token")) {
  address.searchParams.delete("token");
  history.replaceState(null, "", address);
}
