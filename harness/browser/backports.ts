// Does by hand what BiDi does in a current Firefox but not in Tor Browser's older one.

import type { Bidi } from './bidi.ts';
import type { Privileged } from './privileged.ts';

/** How long each poll waits. It must be under 30 s, after which a command times out. */
const POLL_WAIT_MS = 10_000;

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
      const events = await privileged.call('next-downloads', POLL_WAIT_MS);
      for (const event of events) bidi.emit('browsingContext.downloadWillBegin', event);
    }
  };
  // If this fails, close the browser, or every later download would be recorded as a timeout.
  relay().catch(() => bidi.close());
}
