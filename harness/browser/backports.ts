// What BiDi does by itself in a current Firefox, but not in the one under Tor Browser.

import type { Bidi } from './bidi.ts';
import type { Privileged } from './privileged.ts';

/** No command may take 30 s. */
const WAIT_MS = 10_000;

export async function answerPrompts(bidi: Bidi): Promise<void> {
  bidi.listen('browsingContext.userPromptOpened', ({ context, type }) => {
    bidi
      .send('browsingContext.handleUserPrompt', { context, accept: type === 'beforeunload' })
      // The prompt or its tab has already gone.
      .catch(() => {});
  });
  await bidi.send('session.subscribe', { events: ['browsingContext.userPromptOpened'] });
}

export async function relayDownloads(privileged: Privileged, bidi: Bidi): Promise<void> {
  await privileged.call('next-downloads', 0);
  const relay = async (): Promise<void> => {
    while (!bidi.died.aborted) {
      const events = await privileged.call('next-downloads', WAIT_MS);
      for (const event of events) bidi.emit('browsingContext.downloadWillBegin', event);
    }
  };
  // Without the relay a download would pass for a timeout, so the browser goes with it.
  relay().catch(() => bidi.close());
}
