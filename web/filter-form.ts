// The form that writes a filter into the URL.

import { WEIGHT_GROUPS } from '../results/exits.ts';
import { CONDITIONS, conditionText, type Condition } from '../results/conditions.ts';
import { ENDING_NAMES, filterPart, OUTCOME_NAMES } from '../results/store/filter-params.ts';
import type { Facets } from '../results/store/queries.ts';
import { formatBytes } from '../results/units.ts';
import { html, type Html } from './html.ts';
import { foreign } from './table.ts';

/** The parameters that are kept when the filter changes. A cursor is not, so paging starts again. */
const KEPT = ['metric', 'sort', 'threshold'];

/** It shows the parameters as they were typed, so that a mistake can be put right. */
export function filterForm({ pathname, searchParams }: URL, facets: Facets, isOpen: boolean): Html {
  const valueOf = (name: string): string => searchParams.getAll(name).filter(Boolean).join();
  const input = (name: string, label: string, hint: string): Html =>
    html`<label>${label}<input name="${name}" value="${valueOf(name)}" placeholder="${hint}"></label>`;
  const select = (
    name: string,
    label: string,
    known: string[],
    show = (text: string) => text,
  ): Html => {
    const options = [...new Set(['', ...known, valueOf(name)])].map(
      (value) =>
        html`<option value="${value}"${value === valueOf(name) && html` selected`}>${value ? show(value) : name === 'group-by' ? 'nothing more' : 'any'}</option>`,
    );
    return html`<label>${label}<select name="${name}">${options}</select></label>`;
  };
  const size = (text: string): string => (/^\d+$/.test(text) ? formatBytes(Number(text)) : text);
  const inForce = describeFilter(searchParams);
  const varying = varyingConditions(facets);
  const conditions = CONDITIONS.filter((one) => varying.includes(one) || valueOf(one.name)).map(
    ({ key, name, title }) => select(name, title, facets.conditions[key].map(conditionText)),
  );
  const excludesCbt = filterPart(searchParams).some(
    ([name, text]) => name === 'exclude-cbt' && /^(on|true|1)$/i.test(text.trim()),
  );
  return html`<details class="filters"${isOpen && html` open`}><summary><b>Filter</b> <span class="muted">${inForce ? foreign(inForce, 300) : 'all measurements'}</span></summary>
<form class="fields" action="${pathname}">
${input('since', 'Since', '7d or 2025-03-04')}${input('until', 'Until', '2025-03-05')}
${select('network', 'Network', facets.networks)}${select('source', 'Source', facets.sources)}
${select('experiment', 'Experiment', facets.experiments)}${select('type', 'Type', facets.types)}
${conditions}${input('target', 'Target', 'host or URL')}
${select('outcome', 'Outcome', [...OUTCOME_NAMES, 'http-error,failed,timeout'])}
${select('ended-by', 'Ended by', ENDING_NAMES)}
${select('server', 'Exit or onion', facets.servers)}
${select('size', 'Transfer size', facets.bytes.map(String), size)}
${select('direction', 'Direction', facets.directions)}${input('run', 'Run', 'its ID')}
${input('worker', 'Worker', 'its name')}
${input('include-relays', 'Only these relays', 'fingerprints')}
${input('exclude-relays', 'Without these relays', 'fingerprints')}
${input('exit-country', 'Exit country', 'de or unknown')}${select('exit-weight', 'Exit weight', WEIGHT_GROUPS)}
${select('group-by', 'Group by', ['exit-country', 'exit-weight'])}
<label class="check"><input type="checkbox" name="exclude-cbt"${excludesCbt && html` checked`}>Build timeout learned</label>
${KEPT.map((name) => valueOf(name) && html`<input type="hidden" name="${name}" value="${valueOf(name)}">`)}
<button>Apply</button>${inForce && html`<a href="${pathname}">Clear</a>`}</form></details>`;
}

export function describeFilter(params: URLSearchParams): string {
  return filterPart(params)
    .map(([name, value]) => `${name} ${value}`)
    .join(' · ');
}

/** The conditions that have more than one value in the store. Only these are worth a filter. */
export function varyingConditions({ conditions }: Facets): Condition[] {
  return CONDITIONS.filter(({ key }) => conditions[key].length > 1);
}
