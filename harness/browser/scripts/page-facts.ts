// Reads a page's title, paint times and onion address. It runs in a sandbox, where the page's own
// scripts cannot change what it sees.

import type { Scripts } from '../observed.ts';

const at = (entry?: PerformanceEntry): number | undefined =>
  entry && performance.timeOrigin + entry.startTime;

const readFacts: Scripts['page-facts'] = () => {
  const observer = new PerformanceObserver(() => {});
  observer.observe({ type: 'largest-contentful-paint', buffered: true });
  // A value that is cut short here is still too long to be taken.
  const onionLocations = [...document.querySelectorAll('meta[http-equiv="onion-location" i]')]
    .slice(-10)
    .map((meta) => (meta.getAttribute('content') ?? '').trim().slice(0, 4096));
  return {
    title: document.title.slice(0, 1000),
    firstContentfulPaintAt: at(performance.getEntriesByName('first-contentful-paint', 'paint')[0]),
    largestContentfulPaintAt: at(observer.takeRecords().at(-1)),
    onionLocations: onionLocations.length > 0 ? onionLocations : undefined,
  };
};

export default readFacts;
