// Waits for Tor Browser to tell NoScript its security level.

import type { Scripts } from '../observed.ts';

const APPLIED = 'browser.security_level.noscript_inited';
const CUSTOM = 'browser.security_level.security_custom';

const read = (name: string): boolean => Services.prefs.getBoolPref(name, false);

const awaitLevel: Scripts['security-level'] = async (waitMs) => {
  await new Promise<void>((resolve) => {
    Services.prefs.addObserver(APPLIED, () => read(APPLIED) && resolve());
    setTimeout(resolve, read(APPLIED) ? 0 : waitMs);
  });
  return { applied: read(APPLIED), custom: read(CUSTOM) };
};

export default awaitLevel;
