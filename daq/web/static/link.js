// Asking the daemon what has changed. One question at a time, so a slow browser simply asks less often.

const EVERY = 500; // milliseconds
const LOST_AFTER = 5000;

export async function ask(route, query, patience = LOST_AFTER) {
  const reply = await fetch(`api/${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(patience) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

export class Link {
  #view = { layout: "", version: 0, now: 0 };
  #answered = performance.now();
  #answeredOn = Date.now(); // the other clock may stand still while this computer sleeps
  #failed = false;
  #hurried = false;
  #wake = () => {};

  get silence() {
    return Math.max(performance.now() - this.#answered, Date.now() - this.#answeredOn) / 1000;
  }

  get lost() {
    return this.#failed || this.silence * 1000 > LOST_AFTER;
  }

  // On the daemon's monotonic clock.
  get now() {
    return this.#view.now + this.silence;
  }

  hurry() {
    this.#hurried = true;
    this.#wake();
  }

  async run(opened, show) {
    for (;;) {
      this.#hurried = false;
      const { layout, version } = this.#view;
      const view = await ask("live", { layout, after: version, channel: opened() }).catch(() => null);
      this.#failed = !view;
      if (view) [this.#view, this.#answered, this.#answeredOn] = [view, performance.now(), Date.now()];
      try {
        show(view);
      } catch (error) {
        // What is on the screen can no longer be trusted.
        [this.#failed, this.#view.layout] = [true, ""];
        reportError(error);
      }
      if (!this.#hurried) await this.#pause(document.hidden ? 6 * EVERY : EVERY);
    }
  }

  #pause(time) {
    return new Promise((resolve) => {
      this.#wake = resolve;
      setTimeout(resolve, time);
    });
  }
}
