// The errors that torperf2 reports to people. Anything else that is thrown is a bug.

/** Writes an option's name, with a value if one is given, as its user would: `--size` or `"sizes"`. */
export type Speller = (option: string, value?: string) => string;

/** A message that mentions options is a function, since each user spells them in their own way. */
export type Message = string | ((spell: Speller) => string);

/** As the library and config files name an option. */
export const quoteOption: Speller = (option, value) =>
  value === undefined ? `"${option}"` : `"${option}: ${value}"`;

/** Its message says what happened, where, and what to do, and is shown without a stack trace. */
export class Torperf2Error extends Error {
  readonly #message: Message;

  constructor(message: Message, options?: ErrorOptions) {
    super(spellOut(message, quoteOption), options);
    this.name = new.target.name;
    this.#message = message;
  }

  /** The options that its message mentions, in that order, by their names in the library. */
  get optionNames(): string[] {
    const names: string[] = [];
    this.messageWith((option) => {
      names.push(option);
      return option;
    });
    return names;
  }

  messageWith(spell: Speller): string {
    return typeof this.#message === 'string' ? this.message : this.#message(spell);
  }
}

/** Bad usage or input: exit code 2. */
export class InputError extends Torperf2Error {}

/** A program, port or folder that torperf2 depends on failed: exit code 3. */
export class EnvironmentError extends Torperf2Error {}

export function spellOut(message: Message, spell: Speller): string {
  return typeof message === 'string' ? message : message(spell);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}
