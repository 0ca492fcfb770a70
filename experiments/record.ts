// `record`: an HTTP(S) proxy into tor that keeps the requests of any client as extended HARs.

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { InputError, messageOf } from '../errors.ts';
import { LOOPBACK } from '../harness/process/listener.ts';
import { onAbort } from '../harness/process/wait.ts';
import { openAuthority } from '../harness/record/authority.ts';
import { runClient, type ProxyAddress } from '../harness/record/command.ts';
import { shapeOf, withDefaults, type OptionsOf } from '../input/options.ts';
import { redact } from '../results/har/redact.ts';
import { joinRecording, type RecordingLogs } from '../results/join/recording.ts';
import type { Stored, StoredSummary } from '../results/store/store.ts';
import { checkOptions, optionalCallback } from './options/call.ts';
import { RECORD_OPTIONS } from './options/record.ts';
import { withResources, type CallOptions } from './run/runner.ts';
import { toClientSetup } from './run/setup.ts';

export interface RecordOptions
  extends OptionsOf<typeof RECORD_OPTIONS>, Omit<CallOptions, 'onResult'> {
  /** Called once the proxy takes requests. */
  onReady?: (address: ProxyAddress) => void;
  /** Called for each part of the recording once it is safely stored. */
  onResult?: (result: Stored) => void;
}

export interface RecordResult {
  /** One for each part; none if no request came. Streams and circuits are in the HARs. */
  results: StoredSummary[];
  /** The command's, if there was one. */
  exitCode?: number;
}

/**
 * Records until `signal` aborts or `command` ends. If tor dies or a part cannot be saved, it keeps
 * what it can and throws `EnvironmentError`.
 */
export async function record(options: RecordOptions = {}): Promise<RecordResult> {
  checkOptions({ ...shapeOf(RECORD_OPTIONS), onReady: optionalCallback }, options);
  const {
    port,
    command,
    commandOutput,
    insecure = false,
    optimisticData,
  } = withDefaults(RECORD_OPTIONS, options);
  const setup = toClientSetup(options);
  if (setup.client === 'none') {
    throw new InputError((spell) => `a recording needs tor, not ${spell('client', 'none')}`);
  }
  const [{ listenAsProxy }, { Recorder }, { tlsOptions }] = await Promise.all([
    import('../harness/record/mitm.ts'),
    import('../harness/record/recorder.ts'),
    import('../harness/record/upstream.ts'),
  ]);

  return withResources(options, async ({ store, rig, onWarning }, owner) => {
    const authority = await openAuthority(join(store.folder, 'record-ca'));
    const route = await (setup.client === 'arti' ? rig.arti(setup) : rig.route(setup));
    const client = 'arti' in route ? route.arti : route.tor;
    const lab = route.lab?.description;
    const place = { type: 'record', experiment: options.name ?? 'record', run: randomUUID() };
    const lease = route.lease(place.run);
    owner.own({ close: () => lease.end() });
    const labels = {
      ...place,
      insecure,
      optimisticData,
      sparesReady: await lease.begin(undefined),
    };
    let conditions = route.conditions();
    const results: StoredSummary[] = [];
    const end = new AbortController();
    let failure: Error | undefined;
    const fail = (error: Error): void => {
      failure ??= error;
      end.abort();
    };

    const keep = async (logs: RecordingLogs): Promise<void> => {
      const joined = joinRecording(randomUUID(), logs, { ...labels, ...conditions });
      // For the next part, since tor may learn its build timeout during a recording.
      conditions = route.conditions();
      if (!options.keepCookies) redact(joined.har);
      for (const stored of await store.add([joined], { plainHar: true })) {
        const {
          connections: _connections,
          streams: _streams,
          circuits: _circuits,
          ...summary
        } = stored;
        results.push(summary);
        options.onResult?.(stored);
      }
    };
    const { socks } = route;
    const recorder = new Recorder({
      tor: 'arti' in route ? route : route.tor,
      upstream: {
        proxy: { tor: socks, optimisticData, isolationKey: place.run, ...route.routing },
        tls: tlsOptions(lab?.certificatePem, insecure),
      },
      onPart: (logs) => keep(logs).catch(fail),
    });
    await rig.relays.refresh(client);
    owner.own(rig.relays.refreshWhenIdle(client));
    const onRequest: typeof recorder.take = (url, context, send) =>
      rig.relays.whenQuiet(() => {
        if (!context.clientToProxyRequest.socket.destroyed) recorder.take(url, context, send);
      });
    const proxy = owner.own(await listenAsProxy({ port, authority, onRequest, onWarning }));
    onAbort(route.died, fail);
    onAbort(rig.signal, () => end.abort());

    let exitCode: number | undefined;
    try {
      const caPath = authority.certificatePath;
      const address = { proxyUrl: `http://${LOOPBACK}:${proxy.port}`, caPath };
      options.onReady?.(address);
      const how = { signal: end.signal, stdout: commandOutput };
      if (command) exitCode = await runClient(command, address, how);
      else await new Promise((resolve) => onAbort(end.signal, resolve));
    } finally {
      await recorder.stop(() => proxy.close(), failure && messageOf(failure));
    }
    if (failure) throw failure;
    return { results, exitCode };
  });
}
