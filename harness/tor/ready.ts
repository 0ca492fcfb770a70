// The steps that every tor client goes through before it is used: tracking, bootstrap and facts.

import { EnvironmentError } from '../../errors.ts';
import type { Network } from '../../results/measurement.ts';
import { LOOPBACK } from '../process/listener.ts';
import { awaitBootstrap, awaitLiveConsensus } from './bootstrap.ts';
import type { Control } from './control.ts';
import { TRACKED_EVENTS, Tracker } from './tracker.ts';
import { parseWords } from './words.ts';

export interface StartCallbacks {
  onProgress?: (message: string) => void;
  signal?: AbortSignal;
}

export interface TorFacts {
  version: string;
  /** `lab` for any tor that does not use the public directory authorities. */
  network: Network;
  /** The torrc lines that name other authorities. */
  authorities: string[];
  socks: { host: string; port: number };
}

export async function track(control: Control): Promise<Tracker> {
  const [useBridges] = await control.getConf('UseBridges');
  const tracker = new Tracker({ usesBridges: useBridges === '1' });
  control.on('event', (event) => tracker.record(event));
  await control.subscribe(...TRACKED_EVENTS);
  await adoptCircuits(control, tracker);
  return tracker;
}

export async function adoptCircuits(control: Control, tracker: Tracker): Promise<void> {
  for (const line of (await control.getInfo('circuit-status')).split('\n')) {
    if (line !== '') tracker.adopt(parseWords(line));
  }
}

export async function ready(
  control: Control,
  { onProgress, signal }: StartCallbacks,
  explain?: () => string,
): Promise<TorFacts> {
  await awaitBootstrap(control, {
    onProgress: (percent, summary) => onProgress?.(`Starting tor: ${percent}% (${summary})`),
    onProblem: (problem) => onProgress?.(`Still starting tor: ${problem}`),
    explain,
    signal,
  });
  await awaitLiveConsensus(control, { onProgress, signal });
  const authorities: string[] = [];
  for (const option of ['DirAuthority', 'AlternateDirAuthority']) {
    authorities.push(...(await control.getConf(option)).map((value) => `${option} ${value}`));
  }
  return {
    version: (await control.getInfo('version')).split(' ')[0] ?? '',
    network: authorities.length > 0 ? 'lab' : 'public',
    authorities,
    socks: await socksAddress(control),
  };
}

/**
 * A bootstrap ends with tor's first circuit, which a tor that is set to build no spares never makes.
 * Such a tor is asked for one during `start`, and it is closed again so that no load finds it.
 */
export async function withFirstCircuit<T>(control: Control, start: () => Promise<T>): Promise<T> {
  const [disabled] = await control.getConf('__DisablePredictedCircuits');
  if (disabled !== '1') return start();
  const general = async (): Promise<string[]> =>
    (await control.getInfo('circuit-status')).match(/^\d+(?!.*ONEHOP_TUNNEL)\b/gm) ?? [];
  const ask = async (): Promise<void> => {
    if ((await general()).length === 0) await control.command('EXTENDCIRCUIT 0');
  };
  // tor refuses until it knows enough relays.
  const timer = setInterval(() => void ask().catch(() => {}), 500);
  const result = await start().finally(() => clearInterval(timer));
  for (const id of await general()) await control.command(`CLOSECIRCUIT ${id}`).catch(() => {});
  return result;
}

async function socksAddress(control: Control): Promise<TorFacts['socks']> {
  for (const listener of parseWords(await control.getInfo('net/listeners/socks')).positional) {
    const [, host, port] = /^(?!unix:)\[?(.+?)\]?:(\d+)$/.exec(listener) ?? [];
    if (host)
      return { host: { '0.0.0.0': LOOPBACK, '::': '::1' }[host] ?? host, port: Number(port) };
  }
  throw new EnvironmentError(
    'this tor has no TCP SocksPort, which is needed to tell streams apart; add "SocksPort auto"',
  );
}
