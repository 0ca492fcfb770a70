// One view of a page in an open tab, from its capture to its result.

import { randomUUID } from 'node:crypto';
import type { Browser } from '../../harness/browser/browser.ts';
import type { Tab } from '../../harness/browser/tab.ts';
import { captureLoad } from '../../harness/load.ts';
import { ifPrompt } from '../../harness/process/wait.ts';
import { redact } from '../../results/har/redact.ts';
import { joinLogs } from '../../results/join/join.ts';
import type { Conditions, Place } from '../../results/measurement.ts';
import type { Result } from '../../results/store/store.ts';
import type { LoadSetup } from '../options.ts';
import type { Rig, Route } from './rig.ts';

export interface View {
  url: string;
  isolationKey: string;
  /** What the caller knows about the measurement. The browser's part is added here. */
  labels: Conditions & Omit<Place, 'type'>;
}

const SCREENSHOT_MS = 5000;

/** `responsive` is false if the page hung. */
export async function loadView(
  { rig, route, browser, tab }: { rig: Rig; route: Route; browser: Browser; tab: Tab },
  setup: LoadSetup,
  { url, isolationKey, labels }: View,
): Promise<{ result: Result; responsive: boolean }> {
  const { tor, lab } = route;
  const { optimisticData, limits } = setup;
  const signals = [rig.signal, route.died, browser.died];
  const proxy = { optimisticData, isolationKey, portMap: lab?.description.portMap };
  const logs = await rig.relays.measure(tor, () =>
    captureLoad({ browser, tab, tor }, { url, proxy, limits, signals }),
  );
  const responsive = logs.browser.page !== undefined;
  const wanted = responsive && setup.screenshots;
  const screenshot = wanted ? await ifPrompt(tab.screenshot(), SCREENSHOT_MS) : undefined;
  const about = {
    type: 'page',
    ...labels,
    browser: browser.software,
    driver: browser.driver,
    profile: setup.browser.profile.name,
    display: setup.browser.display,
    insecure: setup.browser.acceptInsecureCerts,
    browserLoads: browser.loads++,
  };
  const id = randomUUID();
  const { measurement, har } = joinLogs(id, logs, about);
  if (!setup.keepCookies) redact(har);
  const kept = setup.keepLogs ? { id, labels: about, page: logs } : undefined;
  return { result: { measurement, har, screenshot, logs: kept }, responsive };
}
