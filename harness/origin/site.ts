// Composes a site of any size from the shared assets; only its main document is new.

import { MEDIAN_TOTAL } from './page-weight.ts';
import { assets, type AssetBundle, MAIN_DOCUMENT_BYTES, type Role } from './assets.ts';
import { pageHtml } from './markup.ts';
import { Random } from './random.ts';
import { fitText, type Resource } from './resource.ts';

export interface SiteOptions {
  seed: string;
  /** Where the main document is, with a port if links need one. */
  host: string;
  /** The number of requests as a multiple of the median page's; bytes follow roughly. */
  scale?: number;
  /** The parent of the subdomains that serve subresources; `host` by default. */
  domain?: string;
  singleHost?: boolean;
}

export interface Site {
  document: Resource;
  /** All that one cold load fetches, by scheme-relative URL, the main document first. */
  resources: Map<string, Resource>;
}

/** Roles that are not named here are served by the page's own host. */
export const SUBDOMAINS: Partial<Record<Role, string>> = {
  style: 'static',
  typeface: 'fonts',
  script: 'cdn',
  photo: 'images',
  widget: 'widgets',
  frame: 'widgets',
};

const MIN_DOCUMENT_BYTES = 3000;

export function generateSite(options: SiteOptions): Site {
  const { seed, host, scale = 1, domain = host, singleHost = false } = options;
  const random = new Random(seed);
  const bundles = chooseBundles(random, Math.round(scale * MEDIAN_TOTAL.requests) - 1);

  const subresources = new Map<string, Resource>();
  const link = (role: Role): string[] => {
    // The smaller a site, the more of it is on its own host.
    const subdomain = !singleHost && random.fraction() < scale ? SUBDOMAINS[role] : undefined;
    const origin = subdomain ? `//${subdomain}.${domain}` : '';
    return bundles
      .filter(({ bundle }) => bundle.role === role)
      .map(({ bundle, copy }) => {
        const folder = `/assets/${copy}/`;
        for (const [name, resource] of bundle.files) {
          subresources.set((origin || `//${host}`) + folder + name, resource);
        }
        return origin + folder + bundle.entry;
      });
  };
  const html = pageHtml(random, domain, {
    styles: [...link('layout'), ...link('typeface'), ...link('style')],
    scripts: link('script'),
    widgets: link('widget'),
    photos: link('photo'),
    frames: link('frame'),
  });
  const bytes = Math.max(MIN_DOCUMENT_BYTES, Math.round(scale * MAIN_DOCUMENT_BYTES));
  const document = fitText('html', bytes, assets().pageFiller(random), html);
  return { document, resources: new Map([[`//${host}/`, document], ...subresources]) };
}

/** The file name in a path that `generateSite` links, whichever site it belongs to. */
export function assetName(path: string): string | undefined {
  return /^\/assets\/\d+\/([^/]+)$/.exec(path)?.[1];
}

function chooseBundles(random: Random, requests: number): { bundle: AssetBundle; copy: number }[] {
  const { bundles } = assets();
  const layout = bundles.filter(({ role }) => role === 'layout');
  const chosen = layout.map((bundle) => ({ bundle, copy: 0 }));
  let candidates = bundles.filter(({ role }) => role !== 'layout');
  let left = requests - chosen.length;
  for (let copy = 0; left > 0; copy++) {
    for (const bundle of random.shuffled(candidates)) {
      if (bundle.files.size > left) continue;
      chosen.push({ bundle, copy });
      left -= bundle.files.size;
    }
    // A second copy of a typeface would override the first, whose fonts would then never load.
    candidates = candidates.filter(({ role }) => role !== 'typeface');
  }
  return chosen.sort((a, b) => bundles.indexOf(a.bundle) - bundles.indexOf(b.bundle));
}
