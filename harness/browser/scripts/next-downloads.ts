// Gives the downloads that have begun since the last call, for a BiDi that has no event for them.

import type { Scripts } from '../observed.ts';

async function watchDownloads(): Promise<NonNullable<Window['torperf2Downloads']>> {
  const { Downloads } = ChromeUtils.importESModule('resource://gre/modules/Downloads.sys.mjs');
  const { TabManager } = ChromeUtils.importESModule(
    'chrome://remote/content/shared/TabManager.sys.mjs',
  );
  const downloads: Window['torperf2Downloads'] = { events: [] };
  const list = await Downloads.getList(Downloads.ALL);
  await list.addView({
    onDownloadAdded({ source: { browsingContextId, url } }) {
      const context = TabManager.getIdForBrowsingContext(BrowsingContext.get(browsingContextId));
      downloads.events.push({ context, url, timestamp: Date.now() });
      downloads.wake?.();
    },
  });
  return downloads;
}

const nextDownloads: Scripts['next-downloads'] = async (waitMs) => {
  const downloads = (window.torperf2Downloads ??= await watchDownloads());
  if (downloads.events.length === 0) {
    await new Promise<void>((resolve) => setTimeout((downloads.wake = resolve), waitMs));
  }
  return downloads.events.splice(0);
};

export default nextDownloads;
