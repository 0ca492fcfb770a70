// Reads a page's title and paint times. It runs in a sandbox, where the page's own scripts cannot
// change what it sees.

import type { Scripts } from '../observed.ts';

const at = (entry?: PerformanceEntry): number | undefined =>
  entry && performance.timeOrigin + entry.startTime;

const readFacts: Scripts['page-facts'] = () => {
  const observer = new PerformanceObserver(() => {});
  observer.observe({ type: 'largest-contentful-paint', buffered: true });
  return {
    title: document.title.slice(0, 1000),
    firstContentfulPaintAt: at(performance.getEntriesByName('first-contentful-paint', 'paint')[0]),
    largestContentfulPaintAt: at(observer.takeRecords().at(-1)),
  };
};

export default readFacts;
