// Keeps experiments from measuring at the same time. They are served in the order that they ask.

export class Turns {
  readonly #waiting: { owner: unknown; begin: () => void }[] = [];
  #holder: unknown;
  #held = 0;

  /**
   * Runs `work` when it is the turn of `owner`. Calls with the same owner run side by side, unless
   * another owner asked in between.
   */
  async take<T>(owner: unknown, work: () => Promise<T>): Promise<T> {
    await new Promise<void>((begin) => {
      this.#waiting.push({ owner, begin });
      this.#admit();
    });
    try {
      return await work();
    } finally {
      this.#held--;
      this.#admit();
    }
  }

  #admit(): void {
    for (let [next] = this.#waiting; next; [next] = this.#waiting) {
      if (this.#held > 0 && next.owner !== this.#holder) return;
      this.#waiting.shift();
      this.#holder = next.owner;
      this.#held++;
      next.begin();
    }
  }
}
