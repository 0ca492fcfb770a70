// One stored measurement in the page view, even where its HAR is gone.

import type { Har } from '../../results/har/format.ts';
import { dropBodies } from '../../results/har/redact.ts';
import { readHar } from '../../results/store/har-file.ts';
import type { Store, Stored } from '../../results/store/store.ts';
import { html, type Html } from '../html.ts';
import { pageView } from '../page/view.ts';
import { PublicStore } from '../server/public-store.ts';

export interface FileUrls {
  harUrl(har: Har): string;
  screenshotUrl: string | undefined;
}

export async function measurementView(
  store: Store,
  measurement: Stored,
  urls: FileUrls,
): Promise<Html> {
  const har = await harOf(store, measurement).catch(() => undefined);
  const { screenshotUrl } = urls;
  return html`${measurement.har && !har && html`<p class="bad">The HAR file of this measurement cannot be read, so its requests are not shown.</p>`}
${pageView({ measurement, har, screenshotUrl, harUrl: har && urls.harUrl(har) })}`;
}

/** A public store reads the HAR itself, so that it can redact it. */
async function harOf(store: Store, { id, har }: Stored): Promise<Har | undefined> {
  if (!har) return undefined;
  if (store instanceof PublicStore) return store.har(id);
  const read = await readHar(har);
  dropBodies(read);
  return read;
}
