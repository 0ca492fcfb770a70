// A tor client's onion service descriptors: watching it fetch them, and making it forget one.

import { randomBytes } from 'node:crypto';
import { EnvironmentError } from '../../errors.ts';
import type { DescriptorEvent, DescriptorLog } from '../../results/transfer-logs.ts';
import { within } from '../process/wait.ts';
import type { TorClient } from '../tor/client.ts';
import { CommandRefusedError, type Control, type TorEvent } from '../tor/control.ts';

/** tor puts off a NEWNYM that comes within ten seconds of the last. */
const NEWNYM_TIMEOUT_MS = 30_000;

export function toDescriptorEvent({ type, positional, at }: TorEvent): DescriptorEvent | undefined {
  const [action, address, , directory = ''] = positional;
  if (type !== 'HS_DESC' || !action || !address) return undefined;
  return { at, action, address, directory: /[0-9A-F]{40}/.exec(directory)?.[0] };
}

/** Runs `work`, and logs the fetches that tor makes meanwhile. */
export async function withDescriptorLog<T>(
  tor: TorClient,
  work: () => Promise<T>,
): Promise<[T, DescriptorLog]> {
  await tor.control.subscribe('HS_DESC');
  const events: DescriptorEvent[] = [];
  const listener = (event: TorEvent): void => {
    const descriptorEvent = toDescriptorEvent(event);
    if (descriptorEvent) events.push(descriptorEvent);
  };
  const watch = tor.watch();
  tor.control.on('event', listener);
  try {
    return [await work(), { events, tor: await watch.finish([]) }];
  } finally {
    tor.control.off('event', listener);
    await watch.finish([]);
  }
}

/**
 * Removing a service's client key drops its descriptor too (`hs_client_remove_auth_credentials`).
 * Unlike NEWNYM, that has no rate limit and leaves the circuits of other measurements alone.
 */
export async function forgetDescriptor(control: Control, name: string): Promise<void> {
  try {
    await control.command(
      `ONION_CLIENT_AUTH_ADD ${name} x25519:${randomBytes(32).toString('base64')}`,
    );
    await control.command(`ONION_CLIENT_AUTH_REMOVE ${name}`);
  } catch (error) {
    if (!(error instanceof CommandRefusedError)) throw error;
    await forgetOnionServices(control);
  }
}

/** As `forgetDescriptor`, unless the user has given tor a key for the service, which would be lost. */
export async function forgetPublicDescriptor(control: Control, name: string): Promise<void> {
  const reply = await control.command(`ONION_CLIENT_AUTH_VIEW ${name}`).catch((error) => {
    if (!(error instanceof CommandRefusedError)) throw error;
  });
  if (!reply || reply.lines.some(({ text }) => text.startsWith('CLIENT '))) return;
  await forgetDescriptor(control, name);
}

/** Also drops tor's memory of the directories and introduction points that failed it. */
export async function forgetOnionServices(control: Control, signal?: AbortSignal): Promise<void> {
  let listener = (_event: TorEvent): void => {};
  const done = new Promise<void>((resolve) => {
    listener = ({ type, positional }) => {
      if (type === 'SIGNAL' && positional[0] === 'NEWNYM') resolve();
    };
  });
  control.on('event', listener);
  try {
    await control.subscribe('SIGNAL');
    await control.command('SIGNAL NEWNYM');
    const error = (): Error => new EnvironmentError('tor did not act on NEWNYM within 30 s');
    await within(done, {
      signals: [signal, control.died],
      timeout: { ms: NEWNYM_TIMEOUT_MS, error },
    });
  } finally {
    control.off('event', listener);
  }
}
