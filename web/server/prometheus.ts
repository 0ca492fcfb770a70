// `/metrics`, read from the store. All are gauges and not counters, since retention lowers its counts.

import { Gauge, Registry } from 'prom-client';
import { CONDITIONS, conditionText } from '../../results/conditions.ts';
import { columnOf } from '../../results/store/columns.ts';
import { distribution, groups, health } from '../../results/store/queries.ts';
import type { Group, GroupKey } from '../../results/store/queries.ts';
import type { Store } from '../../results/store/store.ts';

type Labels = Record<string, string>;
type Sample = [Labels, value: number];

interface Scrape {
  store: Store;
  now: number;
  /** The groups of the last hour. */
  recent: Group[];
}

interface GaugeDeclaration {
  name: string;
  help: string;
  /** Its labels, in words. */
  by: string;
  samples(scrape: Scrape): Sample[];
}

const WINDOW_MS = 3_600_000;

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

export const GAUGES: GaugeDeclaration[] = [
  {
    name: 'torperf2_recent_measurements',
    help: 'Measurements of the last hour, by outcome.',
    by: 'group, `outcome`',
    samples: ({ recent }) =>
      recent.flatMap((group) =>
        Object.entries(group.outcomes).map(([outcome, count]): Sample => [
          { ...labelsOf(group), outcome },
          count,
        ]),
      ),
  },
  {
    name: 'torperf2_recent_excused_measurements',
    help: "Measurements of the last hour that failed by the page's own doing.",
    by: 'group',
    samples: ({ recent }) => recent.map((group) => [labelsOf(group), group.excused]),
  },
  {
    name: 'torperf2_recent_cut_off_measurements',
    help: 'Measurements of the last hour that were cut off while still at work.',
    by: 'group',
    samples: ({ recent }) => recent.map((group) => [labelsOf(group), group.cutOff]),
  },
  ...(['ttfb', 'load'] as const).map((metric): GaugeDeclaration => ({
    name: `torperf2_recent_${metric}_seconds`,
    help: `Percentiles of ${metric} among the last hour's successes.`,
    by: 'group, `percentile` (25, 50, 75)',
    samples: ({ store, now }) =>
      distribution(store, { since: now - WINDOW_MS }, metric).flatMap(({ group, quantiles }) =>
        [25, 50, 75].map((percentile): Sample => [
          { ...labelsOf(group), percentile: String(percentile) },
          seconds(quantiles[percentile]),
        ]),
      ),
  })),
  {
    name: 'torperf2_last_result_timestamp_seconds',
    help: 'When the newest result, other than a harness fault, was measured.',
    by: '`experiment`, `source`, `network`',
    samples: ({ store, now }) =>
      health(store, now, WINDOW_MS).map(({ experiment, source, network, lastAt }) => [
        { experiment, source: source ?? '', network: network ?? '' },
        seconds(lastAt),
      ]),
  },
  {
    name: 'torperf2_next_run_timestamp_seconds',
    help: 'When the experiment is due.',
    by: '`experiment`',
    samples: ({ store }) =>
      store.schedules.all().map(({ experiment, nextAt }) => [{ experiment }, seconds(nextAt)]),
  },
  {
    name: 'torperf2_last_run_failed',
    help: "1 if the experiment's last run could not be finished.",
    by: '`experiment`',
    samples: ({ store }) =>
      store.schedules.all().map(({ experiment, error }) => [{ experiment }, error ? 1 : 0]),
  },
  {
    name: 'torperf2_peer_last_pull_timestamp_seconds',
    help: 'When a pull from the peer last succeeded; 0 if never.',
    by: '`peer`',
    samples: ({ store }) =>
      store.peers
        .all()
        .map(({ name, lastSuccessAt }) => [{ peer: name }, seconds(lastSuccessAt ?? 0)]),
  },
  {
    name: 'torperf2_peer_last_result_timestamp_seconds',
    help: "When the peer's newest result was measured; 0 if it has none.",
    by: '`peer`',
    samples: ({ store }) =>
      store.peers.all().map(({ name, newestAt }) => [{ peer: name }, seconds(newestAt ?? 0)]),
  },
];

export function renderMetrics(store: Store, now = Date.now()): Promise<string> {
  const registry = new Registry();
  const scrape = { store, now, recent: groups(store, { since: now - WINDOW_MS }) };
  for (const declared of GAUGES) {
    const samples = declared.samples(scrape);
    if (!samples[0]) continue;
    const { name, help } = declared;
    const gauge = new Gauge({
      name,
      help,
      labelNames: Object.keys(samples[0][0]),
      registers: [registry],
    });
    for (const [labels, value] of samples) if (Number.isFinite(value)) gauge.set(labels, value);
  }
  return registry.metrics();
}

export function labelsOf(group: GroupKey): Labels {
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
