// A tab in a user context of its own, which is thrown away with everything that it stored.

import { InputError } from '../../errors.ts';
import type { BrowserLog } from '../../results/logs.ts';
import type { PageContent } from '../../results/sketch.ts';
import type { Closable } from '../process/owner.ts';
import type { Bidi, Viewport } from './bidi.ts';
import { addBodies, BODY_LIMITS } from './bodies.ts';
import type { VisitLimits } from './ending.ts';
import { callInPage } from './page-scripts.ts';
import type { Privileged } from './privileged.ts';
import type { Profile } from './profile.ts';
import { Visit } from './visit.ts';

const DEFAULT_CONTEXT = 'default';

export class Tab implements Closable {
  readonly #bidi: Bidi;
  readonly #privileged: Privileged;
  readonly #viewport: Viewport;
  readonly #userContext: string;
  #context = '';

  static async open(bidi: Bidi, privileged: Privileged, profile: Profile): Promise<Tab> {
    await privileged.call('forget-shared-state');
    // Private windows have no user contexts, and a process that loads one page needs none.
    const { userContext } = profile.processPerLoad
      ? { userContext: DEFAULT_CONTEXT }
      : await bidi.send('browser.createUserContext', {});
    const tab = new Tab(bidi, privileged, profile.viewport, userContext);
    await tab.#create();
    return tab;
  }

  private constructor(bidi: Bidi, privileged: Privileged, viewport: Viewport, userContext: string) {
    this.#bidi = bidi;
    this.#privileged = privileged;
    this.#viewport = viewport;
    this.#userContext = userContext;
  }

  /** Throws if `selector` is not valid CSS. It is checked here because that takes a browser. */
  async checkSelector(selector: string): Promise<void> {
    if ((await callInPage(this.#bidi, this.#context, 'has-element', selector)) === null) {
      throw new InputError(
        (spell) =>
          `${spell('waitFor')} must be a CSS selector, and ${JSON.stringify(selector)} is none`,
      );
    }
  }

  visit(limits: VisitLimits, keepBodies = false): Visit {
    const bodies = keepBodies ? BODY_LIMITS : undefined;
    return new Visit(this.#bidi, this.#privileged, this.#context, { ...limits, bodies });
  }

  /** Adds the bodies that the last visit kept to its log. It is slow, so the load must be over. */
  addBodies(log: BrowserLog): Promise<void> {
    return addBodies(log, (id) => this.#privileged.body(id));
  }

  /** Undefined if the page has gone. */
  content(): Promise<PageContent | undefined> {
    return callInPage(this.#bidi, this.#context, 'page-content');
  }

  async screenshot(): Promise<Buffer> {
    const params = { context: this.#context, format: { type: 'image/png' } };
    const { data } = await this.#bidi.send('browsingContext.captureScreenshot', params);
    return Buffer.from(data, 'base64');
  }

  /**
   * Replaces the tab, keeping cookies and caches. In the same tab, a second visit would be a
   * reload.
   */
  async reopen(): Promise<void> {
    await this.#bidi.send('browsingContext.close', { context: this.#context });
    await this.#create();
  }

  async close(): Promise<void> {
    await (this.#userContext === DEFAULT_CONTEXT
      ? this.#bidi.send('browsingContext.close', { context: this.#context })
      : this.#bidi.send('browser.removeUserContext', { userContext: this.#userContext }));
  }

  async #create(): Promise<void> {
    const params = { type: 'tab', userContext: this.#userContext } as const;
    const { context } = await this.#bidi.send('browsingContext.create', params);
    await this.#bidi.send('browsingContext.setViewport', { context, viewport: this.#viewport });
    this.#context = context;
  }
}
