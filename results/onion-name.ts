// Finds the onion service that a URL names, and checks its address.

import { createHash } from 'node:crypto';

/** The service's name without subdomains and `.onion`, as tor's events give it. */
export function onionOf(url: string): string | undefined {
  return /^\w+:\/\/(?:[^/]*\.)?([a-z2-7]{56})\.onion\.?(?::\d+)?(?:\/|$)/.exec(url)?.[1];
}

/** rend-spec-v3 section 6: a key, a checksum and a version, in base 32. */
export function isOnionV3(host: string): boolean {
  const label = host.split('.').at(-2) ?? '';
  if (!/^[a-z2-7]{56}$/.test(label)) return false;
  let value = 0n;
  for (const digit of label) {
    value = value * 32n + BigInt('abcdefghijklmnopqrstuvwxyz234567'.indexOf(digit));
  }
  const bytes = Buffer.from(value.toString(16).padStart(70, '0'), 'hex');
  const [key, checksum, version] = [
    bytes.subarray(0, 32),
    bytes.subarray(32, 34),
    bytes.subarray(34),
  ];
  const digest = createHash('sha3-256')
    .update('.onion checksum')
    .update(key)
    .update(version)
    .digest();
  return version[0] === 3 && digest.subarray(0, 2).equals(checksum);
}
