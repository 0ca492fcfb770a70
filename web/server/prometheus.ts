// `/metrics`. All are gauges read from the store, since retention makes its counts fall.

import { Gauge, Registry } from 'prom-client';
import { CONDITIONS, conditionText } from '../../results/conditions.ts';
import { columnOf } from '../../results/store/columns.ts';
import { distribution, groups, health, type GroupKey } from '../../results/store/queries.ts';
import type { Store } from '../../results/store/store.ts';

type Labels = Record<string, string>;

const WINDOW_MS = 3_600_000;

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

export function renderMetrics(store: Store, now = Date.now()): Promise<string> {
  const registry = new Registry();
  const gauge = (
    name: string,
    help: string,
    samples: [Labels, number | null | undefined][],
  ): void => {
    const labelNames = Object.keys(samples[0]?.[0] ?? {});
    const made = new Gauge({ name: `torperf2_${name}`, help, labelNames, registers: [registry] });
    for (const [labels, value] of samples) if (Number.isFinite(value)) made.set(labels, value ?? 0);
    if (labelNames.length === 0) registry.removeSingleMetric(`torperf2_${name}`);
  };
  const recent = { since: now - WINDOW_MS };
  const found = groups(store, recent);

  gauge(
    'recent_measurements',
    'Measurements of the last hour, by outcome.',
    found.flatMap((group) =>
      Object.entries(group.outcomes).map(([outcome, count]): [Labels, number] => [
        { ...labelsOf(group), outcome },
        count,
      ]),
    ),
  );
  gauge(
    'recent_excused_measurements',
    "Those of them that failed by the page's own doing.",
    found.map((group) => [labelsOf(group), group.excused]),
  );
  gauge(
    'recent_cut_off_measurements',
    'Those of them that were cut off while still at work.',
    found.map((group) => [labelsOf(group), group.cutOff]),
  );
  for (const metric of ['ttfb', 'load'] as const) {
    gauge(
      `recent_${metric}_seconds`,
      `Percentiles of ${metric} among the last hour's successes.`,
      distribution(store, recent, metric).flatMap(({ group, quantiles }) =>
        [25, 50, 75].map((percentile): [Labels, number] => [
          { ...labelsOf(group), percentile: String(percentile) },
          seconds(quantiles[percentile]),
        ]),
      ),
    );
  }
  gauge(
    'last_result_timestamp_seconds',
    'When the newest result, other than a harness fault, was measured.',
    health(store, now, WINDOW_MS).map(({ experiment, source, network, lastAt }) => [
      { experiment, source: source ?? '', network: network ?? '' },
      seconds(lastAt),
    ]),
  );
  const schedules = store.schedules.all();
  gauge(
    'next_run_timestamp_seconds',
    'When the experiment is due.',
    schedules.map(({ experiment, nextAt }) => [{ experiment }, seconds(nextAt)]),
  );
  gauge(
    'last_run_failed',
    "1 if the experiment's last run could not be finished.",
    schedules.map(({ experiment, error }) => [{ experiment }, error ? 1 : 0]),
  );
  const peers = store.peers.all();
  gauge(
    'peer_last_pull_timestamp_seconds',
    'When a pull from the peer last succeeded; 0 if never.',
    peers.map(({ name, lastSuccessAt }) => [{ peer: name }, seconds(lastSuccessAt ?? 0)]),
  );
  gauge(
    'peer_last_result_timestamp_seconds',
    "When the peer's newest result was measured; 0 if it has none.",
    peers.map(({ name, newestAt }) => [{ peer: name }, seconds(newestAt ?? 0)]),
  );
  return registry.metrics();
}

function labelsOf(group: GroupKey): Labels {
  const { network, source, experiment, type, server, bytes, direction, arm, view } = group;
  const labels = { network, source, experiment, type, server, bytes, direction, arm, view };
  const entries = Object.entries({ ...labels, lab_rtt_ms: group.labRttMs });
  return Object.fromEntries([
    ...entries.map(([name, value]) => [name, String(value ?? '')] as const),
    ...CONDITIONS.map((one) => [columnOf(one), conditionText(group[one.key] ?? '')] as const),
  ]);
}

function seconds(ms: number | null | undefined): number {
  return (ms ?? NaN) / 1000;
}
