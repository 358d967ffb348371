// What has been typed but not saved. The tab keeps it through a reload, and the server through a restart.
import { ask } from "./app.js";

const PAUSE = 300; // ms of rest after a key, before the server is told

export class Drafts {
  /** `stored` has the server's drafts, by the tabs in which they were typed. */
  constructor(address, stored) {
    const own = JSON.parse(sessionStorage.getItem(address)) ?? { tab: crypto.randomUUID(), typed: [], aside: [] };
    const { [own.tab]: _, ...others } = stored;
    Object.assign(this, own, { address, others, changed: {}, sent: JSON.stringify(stored[own.tab] ?? []) });
    addEventListener("pagehide", () => this.timer && navigator.sendBeacon(address, JSON.stringify(this.changed)));
  }

  /** `typed` are those that stand in their fields now. */
  keep(typed = this.typed) {
    const { tab, aside } = Object.assign(this, { typed });
    sessionStorage.setItem(this.address, JSON.stringify({ tab, typed, aside }));
    const own = [...typed, ...aside];
    if (JSON.stringify(own) !== this.sent) this.changed[tab] = own;
    this.sent = JSON.stringify(own);
    clearTimeout(this.timer);
    this.timer = Object.keys(this.changed).length && setTimeout(() => this.send(), PAUSE);
  }

  async send() {
    const { changed } = this;
    Object.assign(this, { changed: {}, timer: 0 });
    await ask(this.address, changed).catch(() => (this.changed = { ...changed, ...this.changed }));
  }

  /** For one that cannot go back into its fields, since its run has changed. */
  setAside(draft) {
    this.aside.push(draft);
  }

  /** Those that stand in no field here, and of which something `matters`. The rest are dropped. */
  offered(matters) {
    const all = () => [...this.aside, ...Object.values(this.others).flat()];
    all().filter((draft) => !matters(draft)).forEach((draft) => this.drop(draft));
    return all();
  }

  drop(draft) {
    const without = (drafts) => drafts.filter((other) => other !== draft);
    this.aside = without(this.aside);
    for (const [tab, drafts] of Object.entries(this.others)) {
      if (drafts.includes(draft)) this.changed[tab] = this.others[tab] = without(drafts);
    }
    this.keep();
  }
}
