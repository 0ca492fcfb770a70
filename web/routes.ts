// The pages of the web interface, by URL.

import { InputError } from '../errors.ts';
import { filterPart, fromParams } from '../results/store/filter-params.ts';
import { facets } from '../results/store/queries.ts';
import type { Store } from '../results/store/store.ts';
import { filterForm, varyingConditions } from './filter-form.ts';
import { html, type Content } from './html.ts';
import { DOCUMENT_POLICY, layout } from './layout.ts';
import { VIEW_TITLES, type Changes, type Scope, type ViewName } from './scope.ts';
import { empty } from './table.ts';
import { measurementView } from './views/measurement.ts';
import { view } from './views/view.ts';

export const CONTENT_SECURITY_POLICY = `${DOCUMENT_POLICY}; frame-ancestors 'none'`;

interface Reply {
  status: number;
  body: string;
}

const VIEW_NAMES = Object.keys(VIEW_TITLES) as ViewName[];

/** Undefined for a path that is not a page. */
export async function renderRoute(store: Store, url: URL): Promise<Reply | undefined> {
  const name = VIEW_NAMES.find((known) => pathOf(known) === url.pathname);
  if (name) return viewPage(store, url, name);
  const id = /^\/measurements\/([^/]+)$/.exec(url.pathname)?.[1];
  return id === undefined ? undefined : measurementPage(store, url, decoded(id));
}

function viewPage(store: Store, url: URL, name: ViewName): Reply {
  let [status, content]: [number, Content] = [200, ''];
  const known = facets(store);
  try {
    const scope: Scope = {
      store,
      filter: fromParams(url.searchParams),
      params: url.searchParams,
      isReport: false,
      varying: varyingConditions(known),
      viewUrl: (to, changes) => urlOf(to, url, changes),
      measurementUrl: (id) => `/measurements/${encodeURIComponent(id)}${queryOf(url)}`,
      screenshotUrl: ({ id }) => `/api/v1/measurements/${encodeURIComponent(id)}/screenshot`,
    };
    content = view(name, scope);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    [status, content] = [400, empty('That cannot be shown.', error.message)];
  }
  const title = VIEW_TITLES[name];
  const form = filterForm(url, known, status !== 200);
  return page(url, status, title, name, html`<h1>${title}</h1>${form}${content}`);
}

async function measurementPage(store: Store, url: URL, id: string): Promise<Reply> {
  const measurement = store.get(id);
  if (!measurement) {
    const advice = html`Retention may have removed it. <a href="/measurements">See those that are here.</a>`;
    const content = html`<h1>Not found</h1>${empty('There is no such measurement.', advice)}`;
    return page(url, 404, 'Not found', undefined, content);
  }
  const files = `/api/v1/measurements/${encodeURIComponent(id)}`;
  const content = await measurementView(store, measurement, {
    harUrl: () => `${files}/har`,
    screenshotUrl: measurement.screenshot ? `${files}/screenshot` : undefined,
  });
  return page(url, 200, measurement.title || measurement.url || id, 'measurements', content);
}

function page(
  url: URL,
  status: number,
  title: string,
  current: ViewName | undefined,
  content: Content,
): Reply {
  const nav = VIEW_NAMES.map((name): [ViewName, string] => [name, urlOf(name, url)]);
  return { status, body: layout({ title, nav, current, content }) };
}

function urlOf(name: ViewName, from: URL, changes?: Changes): string {
  return pathOf(name) + queryOf(from, changes);
}

/** The filter is kept as it was typed, so that `since=7d` stays an age. */
function queryOf({ searchParams }: URL, changes: Changes = {}): string {
  const params = new URLSearchParams(filterPart(searchParams));
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) params.delete(name);
    else params.set(name, String(value));
  }
  return params.size > 0 ? `?${params}` : '';
}

function pathOf(name: ViewName): string {
  return name === 'overview' ? '/' : `/${name}`;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
