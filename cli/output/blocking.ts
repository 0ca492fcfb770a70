// Who treats Tor worse, for the terminal.

import { CLASS_NAMES, formatInterval, formatPercent } from '../../results/blocking/blocking.ts';
import { WORSE, worstFirst } from '../../results/blocking/blocking.ts';
import type { ArmBlocking, Blocking } from '../../results/blocking/blocking.ts';
import { SITE_CLASSES } from '../../results/blocking/classify.ts';
import { formatCount } from '../../results/units.ts';
import { printable } from './terminal.ts';

const MOST_SITES = 10;

export function describeBlocking({ arms }: Blocking): string {
  return arms
    .map((arm) => [arm.sentence, ...(arm.sites.length > 1 ? details(arm) : [])])
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n');
}

function details({ shares, sites }: ArmBlocking): string[] {
  const row = (name: string, count: string, share: string, interval: string): string =>
    name.padEnd(14) + count.padStart(9) + share.padStart(8) + interval.padStart(18);
  const worse = worstFirst(sites).filter((site) => WORSE.includes(site.class));
  const more = worse.length - MOST_SITES;
  return [
    '',
    row('class', 'sites', 'share', '95% interval'),
    ...SITE_CLASSES.map((each) => {
      const { count, total } = shares[each];
      const share = formatPercent(count / total);
      return row(CLASS_NAMES[each], formatCount(count), share, formatInterval(shares[each]));
    }),
    ...(worse.length > 0 ? [''] : []),
    ...worse
      .slice(0, MOST_SITES)
      .map((site) => `${site.class.padEnd(11)} ${site.url}  ${site.why}`),
    ...(more > 0 ? [`and ${formatCount(more)} more, which the report shows with screenshots`] : []),
  ];
}
