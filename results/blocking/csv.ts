// The classes of a comparison's sites as CSV, with a row for each site and each arm that uses Tor.

import { csvCell } from '../formats/csv-text.ts';
import { pagesIn, type Blocking, type SiteBlocking } from './blocking.ts';

const COLUMNS: Record<string, (site: SiteBlocking) => Parameters<typeof csvCell>[0]> = {
  url: (site) => site.url,
  rank: (site) => site.rank,
  class: (site) => site.class,
  why: (site) => site.why,
  loadsOverTor: (site) => site.overTor.length,
  pagesOverTor: (site) => pagesIn(site.overTor),
  exits: (site) => site.exits,
  loadsWithoutTor: (site) => site.withoutTor.length,
  pagesWithoutTor: (site) => pagesIn(site.withoutTor),
  likeness: (site) => site.likeness,
  ownLikeness: (site) => site.ownLikeness,
  measurementOverTor: (site) => site.overTor[0]?.id,
  measurementWithoutTor: (site) => site.withoutTor[0]?.id,
};

export function* blockingCsv({ arms }: Blocking): Generator<string> {
  yield `arm,${Object.keys(COLUMNS).join()}\n`;
  for (const { name, sites } of arms) {
    for (const site of sites) {
      yield `${[name, ...Object.values(COLUMNS).map((read) => read(site))].map(csvCell).join()}\n`;
    }
  }
}
