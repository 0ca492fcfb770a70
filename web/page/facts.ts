// Lists of named values.

import { html, type Content, type Html } from '../html.ts';

export type Fact = [name: string, value: Content];

/** A fact with no value is left out. */
export function factList(facts: Fact[], className = 'pv-facts'): Html {
  const known = facts.filter(([, value]) => value || value === 0);
  return html`<dl class="${className}">${known.map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>`;
}

export function joined(...words: (string | false | null | undefined)[]): string {
  return words.filter(Boolean).join(', ');
}
