// Who treats Tor worse: the share of each class, and each site's evidence with both screenshots.

import { CLASS_NAMES, describeLoads, formatInterval } from '../../results/blocking/blocking.ts';
import { formatPercent, WORSE, worstFirst } from '../../results/blocking/blocking.ts';
import type { ArmBlocking, Blocking } from '../../results/blocking/blocking.ts';
import type { Evidence, SiteBlocking } from '../../results/blocking/blocking.ts';
import { SITE_CLASSES, type SiteClass } from '../../results/blocking/classify.ts';
import type { StoredSummary } from '../../results/store/store.ts';
import { formatCount, plural } from '../../results/units.ts';
import { range, type Axis } from '../charts.ts';
import { html, type Content, type Html } from '../html.ts';
import type { Scope } from '../scope.ts';
import { foreign, link, NONE, numbers, table } from '../table.ts';

const MOST_SITES = 500;
const MOST_LOADS = 12;
/** The rest are opened by a click, so that the timings below stay within reach. */
const MOST_OPEN = 2;
const SHARES: Axis = { at: (share) => 100 * share, ticks: [] };

const MEANINGS: Record<SiteClass, string> = {
  same: 'Tor got the page too',
  blocked: 'Tor got an error, a block page or no answer',
  challenged: 'Tor got a CAPTCHA or a browser check',
  degraded: 'Tor got the page with parts missing',
  'failed-in-both': 'there was no page either way',
  unclear: 'the loads did not settle it',
};

/** Gives a load's screenshot as an image, or says why there is none. */
type Picture = (id: string, alt: string) => Content;

export function blockingOf(blocking: Blocking, loads: StoredSummary[], scope: Scope): Html {
  const byId = new Map(loads.map((load) => [load.id, load]));
  const picture: Picture = (id, alt) => {
    const load = byId.get(id);
    if (!load?.screenshot) return html`<p class="none">No screenshot was kept.</p>`;
    const src = scope.screenshotUrl(load);
    return src
      ? html`<img src="${src}" alt="${alt}" loading="lazy">`
      : html`<p class="none">This screenshot is left out; <code>torperf2 serve</code> shows all that are kept.</p>`;
  };
  const arms = blocking.arms.map((arm) => {
    const sites = worstFirst(arm.sites).slice(0, MOST_SITES);
    const isOpen = (site: SiteBlocking, i: number): boolean =>
      i < MOST_OPEN && site.class !== 'same';
    return html`<p class="finding">${foreign(arm.sentence, 1000)}</p>
${arm.sites.length > 1 && sharesOf(arm)}
<div class="sites">${sites.map((site, i) => siteOf(site, isOpen(site, i), picture, scope))}</div>
${sites.length < arm.sites.length && html`<p class="note">The first ${formatCount(sites.length)} of ${plural(arm.sites.length, 'site')}. The comparison's CSV has them all.</p>`}`;
  });
  return html`<h3>Who treats Tor worse</h3>${arms}
<p class="note">Each site is judged against its own loads in the arm “${foreign(blocking.control)}”. It counts as worse only after repeated loads on at least two exits. Those rechecks are in no timing, and neither are loads that got another page. Intervals are Wilson's.</p>`;
}

function sharesOf({ name, shares }: ArmBlocking): Html {
  const shareOf = (each: SiteClass): number => shares[each].count / shares[each].total;
  return table<SiteClass>(`Classes of the sites for ${name}`, SITE_CLASSES, [
    {
      title: 'Class',
      kind: 'text',
      cell: (each) => html`${CLASS_NAMES[each]}<small>${MEANINGS[each]}</small>`,
    },
    numbers('Sites', (each) => shares[each].count),
    numbers('Share', shareOf, formatPercent),
    { title: '95% interval', kind: 'number', cell: (each) => formatInterval(shares[each]) },
    {
      title: 'From 0 to 100%',
      kind: 'chart',
      cell: (each) => range(SHARES, shareOf(each), shares[each].interval),
    },
  ]);
}

function siteOf(site: SiteBlocking, open: boolean, picture: Picture, scope: Scope): Html {
  const figure = (title: string, [load]: Evidence[]): Content =>
    load &&
    html`<figure><figcaption>${link(scope.measurementUrl(load.id), html`<b>${title}</b>`)}: ${foreign(load.why)}</figcaption>${picture(load.id, `What the browser showed: ${title}`)}</figure>`;
  const mark = html`<span class="badge${WORSE.includes(site.class) && ' worse'}">${CLASS_NAMES[site.class]}</span>`;
  return html`<details${open && html` open`}><summary>${mark} ${foreign(site.url, 80)} <span class="muted">${foreign(site.why)}</span></summary>
<div class="sides">${figure('Without Tor', site.withoutTor)}${figure('Over Tor', site.overTor)}</div>
<p>${describeLoads(site)}. ${describeLikeness(site)}</p>
${loadsOf(site, scope)}</details>`;
}

function describeLikeness({ likeness, ownLikeness }: SiteBlocking): string {
  const percent = (share: number): string => `${Math.round(100 * share)}%`;
  if (likeness === null) return '';
  const own =
    ownLikeness === null ? '' : `, against ${percent(ownLikeness)} between loads without Tor`;
  return `The two sides have about ${percent(likeness)} of their text in common${own}.`;
}

function loadsOf({ url, withoutTor, overTor }: SiteBlocking, scope: Scope): Html {
  const side = (way: string, loads: Evidence[]): (Evidence & { way: string })[] =>
    loads.slice(0, MOST_LOADS).map((load) => ({ ...load, way }));
  return table(
    `Loads of ${url}`,
    [...side('no Tor', withoutTor), ...side('Tor', overTor)],
    [
      {
        title: 'Load',
        cell: ({ id, way, recheck }) =>
          link(scope.measurementUrl(id), recheck ? `${way}, recheck` : way),
      },
      {
        title: 'Exit',
        cell: ({ exit }) => (exit ? html`<code title="${exit}">${exit.slice(0, 8)}</code>` : NONE),
      },
      { title: 'Got', kind: 'text', cell: ({ why }) => foreign(why) },
    ],
  );
}
