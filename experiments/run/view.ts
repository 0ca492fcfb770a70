// One view of a page in an open tab, from its capture to its result.

import { randomUUID } from 'node:crypto';
import { messageOf } from '../../errors.ts';
import type { Tab } from '../../harness/browser/tab.ts';
import { captureLoad, type LoadParts } from '../../harness/load.ts';
import { unlessSlow, within } from '../../harness/process/wait.ts';
import type { ReplayServer } from '../../harness/replay/server.ts';
import { redactLogs } from '../../results/har/redact.ts';
import { joinLogs } from '../../results/join/join.ts';
import { toLook } from '../../results/join/sketch.ts';
import type { LoadLogs } from '../../results/logs.ts';
import type { Conditions, RunLabels } from '../../results/measurement.ts';
import type { Look } from '../../results/sketch.ts';
import type { Result } from '../../results/store/store.ts';
import { withPageTicket } from './own-server.ts';
import { whileReplaying } from './replay.ts';
import type { LoadSetup } from './setup.ts';
import type { Rig } from './rig.ts';

export interface View {
  url: string;
  isolationKey: string;
  /** What the caller knows about the measurement. The browser's part is added here. */
  labels: Conditions & Omit<RunLabels, 'type'>;
}

const SCREENSHOT_MS = 5000;
const CONTENT_MS = 15_000;

/** `responsive` is false if the page hung. */
export async function loadView(
  rig: Rig,
  parts: LoadParts & { replay?: ReplayServer },
  setup: LoadSetup,
  { url, isolationKey, labels }: View,
): Promise<{ result: Result; responsive: boolean }> {
  const { carrier, browser, tab, replay } = parts;
  const { optimisticData, limits, bodies } = setup;
  const signals = [rig.signal, carrier.died, browser.died, replay?.died];
  const server = setup.pageServer?.url === url ? setup.pageServer : undefined;
  const routing = server ? carrier.ownServerRouting : carrier.routing;
  const proxy = { optimisticData, isolationKey, ...routing };
  if (limits.waitFor !== undefined) await within(tab.checkSelector(limits.waitFor), { signals });
  const capture = (serverDied?: AbortSignal): Promise<LoadLogs> =>
    whileReplaying(replay, url, (onlyPort) =>
      captureLoad(parts, {
        url,
        proxy: { ...proxy, onlyPort },
        limits,
        bodies,
        signals: [...signals, serverDied],
      }),
    ).then(([logs, { replayed, fault }]) => ({ ...logs, replayed, fault: logs.fault ?? fault }));
  const logs = await (server ? withPageTicket(rig, server, browser, capture) : capture());
  const responsive = logs.browser.page !== undefined;
  if (setup.sketch) logs.look = responsive ? await takeLook(tab, logs, rig) : null;
  const wanted = responsive && setup.screenshots;
  const screenshot = wanted ? await takeScreenshot(tab, rig) : undefined;
  const about = {
    type: 'page',
    ...labels,
    browser: browser.software,
    driver: browser.driver,
    profile: setup.browser.profile.name,
    display: setup.browser.display,
    insecure: setup.browser.acceptInsecureCerts,
    ...(replay && { replay: replay.label }),
    ...(bodies && { bodies }),
    browserLoads: browser.loads++,
  };
  const id = randomUUID();
  if (!setup.keepCookies) redactLogs(logs);
  const { measurement, har } = joinLogs(id, logs, about);
  const kept = setup.keepLogs ? { id, labels: about, page: logs } : undefined;
  return { result: { measurement, har, screenshot, logs: kept }, responsive };
}

/** The load is over and its proxy closed, so this costs no timing anything. */
async function takeLook(tab: Tab, logs: LoadLogs, rig: Rig): Promise<Look | null> {
  const content = await unlessSlow(tab.content(), CONTENT_MS).catch((error) =>
    rig.progress(`The page could not be read: ${messageOf(error)}`),
  );
  return content ? toLook(content, logs.browser) : null;
}

/** The numbers stand without a picture, so this only says why there is none. */
function takeScreenshot(tab: Tab, rig: Rig): Promise<Buffer | undefined> {
  return unlessSlow(tab.screenshot(), SCREENSHOT_MS).catch((error) => {
    rig.progress(`No screenshot: ${messageOf(error)}`);
    return undefined;
  });
}
