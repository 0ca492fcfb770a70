// HTML in which every interpolated value is text, unless it was itself made by `html`.

export class Html {
  readonly #markup: string;

  /** Only for markup that this package wrote, such as its style sheet. */
  constructor(markup: string) {
    this.#markup = markup;
  }

  toString(): string {
    return this.#markup;
  }
}

export type Content = Html | string | number | false | null | undefined | readonly Content[];

/** Attribute values must be quoted. A URL from the web is still not safe as an `href`. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.reduce((markup, part, i) => markup + render(values[i - 1]) + part));
}

function render(content: Content): string {
  if (content instanceof Html) return content.toString();
  if (Array.isArray(content)) return content.map(render).join('');
  if (content === false || content === null || content === undefined) return '';
  return String(content as string | number).replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}
