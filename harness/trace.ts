// An optional trace of every protocol message that the instruments send and receive.

/** `text` holds no secret, but can be long and can come from a page. `at` is by default `now()`. */
export type Tracer = (source: string, text: string, at?: number) => void;

export const HIDDEN = '[hidden]';

/** Called as `trace?.(…)`, which builds no text while it is unset. */
export let trace: Tracer | undefined;

/** It applies to the connections that are opened afterwards. */
export function traceWith(tracer: Tracer | undefined): void {
  trace = tracer;
}

const counts = new Map<string, number>();

/** A name for one more connection of this kind, such as `bidi#2`. */
export function newSource(kind: string): string {
  counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return `${kind}#${counts.get(kind)}`;
}
