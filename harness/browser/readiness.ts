// Checks that a started browser is what its profile says, before anything is measured with it.

import { EnvironmentError, InputError } from '../../errors.ts';
import type { Privileged } from './privileged.ts';
import type { Profile } from './profile.ts';

const LEVEL = 'browser.security_level';
const NOSCRIPT_TIMEOUT_MS = 60_000;
/** How long each poll waits. It must be under 30 s, after which a command times out. */
const POLL_WAIT_MS = 10_000;

export async function checkReady(privileged: Privileged, profile: Profile): Promise<void> {
  const [ignored] = await privileged.call('ignored-prefs', profile.prefs);
  if (ignored !== undefined) {
    throw new InputError(
      `this browser ignores "${ignored}" in the profile "${profile.name}": ` +
        'it is locked, or takes another type of value',
    );
  }
  if (profile.browser === 'tor-browser') await checkSecurityLevel(privileged, profile);
}

/** Until Tor Browser has told NoScript the level, pages load under other rules. */
async function checkSecurityLevel(privileged: Privileged, profile: Profile): Promise<void> {
  let state = { applied: false, custom: false };
  for (
    let waitedMs = 0;
    !state.applied && waitedMs < NOSCRIPT_TIMEOUT_MS;
    waitedMs += POLL_WAIT_MS
  ) {
    state = await privileged.call('security-level', POLL_WAIT_MS);
  }
  if (!state.applied) {
    throw new EnvironmentError(
      `Tor Browser had not given NoScript its security level after ${NOSCRIPT_TIMEOUT_MS / 1000} s`,
    );
  }
  if (state.custom && profile.prefs[`${LEVEL}.security_custom`] !== true) {
    throw new InputError(
      `the profile "${profile.name}" matches none of this Tor Browser's security levels; ` +
        `if that is meant, set ${LEVEL}.security_custom to true in a profile file`,
    );
  }
}
