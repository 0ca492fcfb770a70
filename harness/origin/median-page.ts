// The canonical page: as heavy as the web's median home page, and generated from a fixed seed.

import { generateSite, type Site, SUBDOMAINS } from './site.ts';

export { MEDIAN_BY_TYPE, MEDIAN_TOTAL } from './page-weight.ts';
export { generateSite } from './site.ts';

const DOMAIN = 'median.test';
const HOST = `www.${DOMAIN}`;

export const MEDIAN_PAGE_URL = `https://${HOST}/`;

export const MEDIAN_PAGE_HOSTS: string[] = [
  HOST,
  ...new Set(Object.values(SUBDOMAINS).map((subdomain) => `${subdomain}.${DOMAIN}`)),
];

/** With `singleHost` every link is relative, so that the page can be served under any name. */
export function medianPage({ singleHost = false } = {}): Site {
  return generateSite({ seed: 'median page', host: HOST, domain: DOMAIN, singleHost });
}
