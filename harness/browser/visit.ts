// One visit to a URL in one tab: navigate, follow the events until it is over, and gather the log.

import { setTimeout as sleep } from 'node:timers/promises';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { mainDocument, navigations, targetOf } from '../../results/document.ts';
import type { BrowserLog, BrowserRequest, Milestone } from '../../results/logs.ts';
import type { EndedBy } from '../../results/measurement.ts';
import { now } from '../clock.ts';
import { Owner } from '../process/owner.ts';
import { unlessSlow } from '../process/wait.ts';
import type { Bidi, Events } from './bidi.ts';
import { isLeaving, phaseOf, plannedEnd, type Progress, type VisitLimits } from './ending.ts';
import type { Activity } from './observed.ts';
import { callInPage } from './page-scripts.ts';
import type { Privileged } from './privileged.ts';
import { toRequests } from './requests.ts';

export const MILESTONE_EVENTS: Record<Milestone['kind'], keyof Events> = {
  domContentLoaded: 'browsingContext.domContentLoaded',
  load: 'browsingContext.load',
  download: 'browsingContext.downloadWillBegin',
};

const PAGE_ANSWER_MS = 5000;
const BROWSER_ANSWER_MS = 25_000;
const ELEMENT_POLL_MS = 200;
/** As many as Firefox allows HTTP redirects. */
const MAX_NAVIGATIONS = 20;

export class Visit {
  readonly #bidi: Bidi;
  readonly #privileged: Privileged;
  readonly #context: string;
  readonly #limits: VisitLimits;
  readonly #listeners = new Owner();
  readonly #milestones: Milestone[] = [];
  readonly #progress: Progress = {
    startedAt: now(),
    phase: 'loading',
    phaseSince: now(),
    tab: { committed: false },
  };
  #documents: BrowserRequest[] = [];
  #startedAt = Date.now();
  /** When the page began to leave for another, too late for that to count as a redirect. */
  #leftAt = Infinity;
  #foundElementAt = Infinity;
  #ending?: Pick<BrowserLog, 'endedBy' | 'stoppedBy'>;
  #timer?: NodeJS.Timeout;
  #onEnd = (): void => {};

  constructor(bidi: Bidi, privileged: Privileged, context: string, limits: VisitLimits) {
    this.#bidi = bidi;
    this.#privileged = privileged;
    this.#context = context;
    this.#limits = limits;
  }

  /** Resolves when the visit is over. */
  async run(url: string, proxyPort: number): Promise<void> {
    for (const [kind, event] of Object.entries(MILESTONE_EVENTS)) {
      const listener = this.#bidi.listen(event, ({ context, url, timestamp }) => {
        if (context !== this.#context || this.#ending) return;
        // These documents have no request, and their events must not be taken for the page's.
        if (kind !== 'download' && /^(about|blob):/.test(url)) return;
        this.#milestones.push({ kind: kind as Milestone['kind'], at: timestamp });
        this.#schedule();
      });
      this.#listeners.own(listener);
    }
    await this.#privileged.begin(proxyPort, this.#limits.bodies);
    if (this.#ending) return;

    await new Promise<void>((resolve, reject) => {
      this.#onEnd = resolve;
      this.#startedAt = Date.now();
      this.#progress.startedAt = now();
      this.#schedule();
      this.#followActivity().catch(reject);
      this.#lookForElement().catch(reject);
      this.#bidi
        .send('browsingContext.navigate', { context: this.#context, url, wait: 'none' })
        // This often fails when the page does, and the requests give a better reason.
        .catch(() => {});
    });
  }

  /** Ends the visit if the page itself is waiting for `target`, which tor has refused. */
  abandonIfWaitingFor(target: string | undefined): void {
    const request = this.#documents.at(-1);
    const waiting = request?.state === 'unfinished' && !request.response;
    if (waiting && targetOf(request.url) === target) this.#end('no-page');
  }

  /** Stops watching and returns the log, with a fault if the browser could not give all of it. */
  async finish(): Promise<{ log: BrowserLog; fault?: string }> {
    this.#end('fault');
    await this.#listeners.close();
    let fault: string | undefined;
    const note = (error: unknown): undefined => void (fault ??= messageOf(error));
    const { answerMs = PAGE_ANSWER_MS } = this.#limits;
    const [[observed, endedAt], page] = await Promise.all([
      unlessSlow(this.#privileged.end(), BROWSER_ANSWER_MS)
        .catch(note)
        .then((answer) => [answer, Date.now()] as const),
      unlessSlow(callInPage(this.#bidi, this.#context, 'page-facts'), answerMs).catch(note),
    ]);
    const requests = observed ? toRequests(observed.channels) : this.#documents;
    const log: BrowserLog = {
      startedAt: this.#startedAt,
      endedAt,
      requests: requests.filter(({ times }) => times.startAt < this.#leftAt),
      milestones: this.#milestones,
      ...this.#ending,
      page,
    };
    return { log, fault: fault ?? (observed ? observed.fault : 'the browser stopped answering') };
  }

  async #followActivity(): Promise<void> {
    for (let version = 0; !this.#ending;) {
      const activity = await this.#privileged.activitySince(version);
      if (this.#ending || activity.version === version) continue;
      if (activity.fault !== undefined) throw new EnvironmentError(activity.fault);
      version = activity.version;
      this.#note(activity);
    }
  }

  #note({ busy, tab, quickestMs, documents: channels }: Activity): void {
    const documents = toRequests(channels);
    const next = documents[this.#documents.length];
    if (next && isLeaving(this.#progress, this.#limits, now())) {
      this.#leftAt = next.times.startAt;
      const { phase } = this.#progress;
      return this.#end(phase === 'stopped' || phase === 'no-page' ? phase : 'navigation');
    }
    if (navigations(documents).length > MAX_NAVIGATIONS) return this.#end('stopped', 'loop');
    this.#documents = documents;
    Object.assign(this.#progress, { tab, quickestMs, quietSince: busy ? undefined : now() });
    this.#schedule();
  }

  /** Polls for the `waitFor` element, but only after the load event, so as not to delay that. */
  async #lookForElement(): Promise<void> {
    const { waitFor } = this.#limits;
    while (waitFor !== undefined && !this.#ending) {
      await sleep(ELEMENT_POLL_MS);
      if (this.#ending || this.#progress.elementAt !== Infinity) continue;
      // A page that hangs is left at the settle limit.
      const asking = callInPage(this.#bidi, this.#context, 'has-element', waitFor);
      if (!(await unlessSlow(asking, BROWSER_ANSWER_MS))) continue;
      this.#foundElementAt = now();
      this.#schedule();
    }
  }

  #schedule(): void {
    if (this.#ending) return;
    const progress = this.#progress;
    const main = mainDocument(this.#documents, this.#milestones);
    const phase = phaseOf(main, progress.tab);
    if (phase !== progress.phase) {
      const loadedMs = progress.phase === 'loaded' ? now() - progress.phaseSince : 0;
      const loadedForMs = (progress.loadedForMs ?? 0) + loadedMs;
      Object.assign(progress, { phase, phaseSince: now(), loadedForMs });
    }
    if (phase === 'loading') this.#foundElementAt = Infinity;
    // An error page will never have the element.
    const awaits = phase === 'loaded' && (main?.request.response?.status ?? 0) < 400;
    progress.elementAt =
      awaits && this.#limits.waitFor !== undefined ? this.#foundElementAt : undefined;

    const { at, by } = plannedEnd(progress, this.#limits);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#end(by), at - now());
  }

  #end(endedBy: EndedBy, stoppedBy: BrowserLog['stoppedBy'] = this.#progress.tab.idle): void {
    this.#ending ??= endedBy === 'stopped' ? { endedBy, stoppedBy } : { endedBy };
    clearTimeout(this.#timer);
    this.#onEnd();
  }
}
