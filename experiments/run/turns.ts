// Keeps experiments from measuring at the same time. They are served in the order that they ask.

export class Turns {
  readonly #waiting: { who: unknown; begin: () => void }[] = [];
  #holder: unknown;
  #held = 0;

  /** The parallel lanes of one experiment share its turn, unless another has asked in between. */
  async take<T>(who: unknown, work: () => Promise<T>): Promise<T> {
    await new Promise<void>((begin) => {
      this.#waiting.push({ who, begin });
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
      if (this.#held > 0 && next.who !== this.#holder) return;
      this.#waiting.shift();
      this.#holder = next.who;
      this.#held++;
      next.begin();
    }
  }
}
