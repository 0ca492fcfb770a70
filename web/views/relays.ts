// The relays most often in slow or failed circuits, against how often each was used.

import { InputError } from '../../errors.ts';
import { relayBlame, type Blame, type RelayBlame } from '../../results/store/queries.ts';
import { formatCount, plural } from '../../results/units.ts';
import { bar } from '../charts.ts';
import { html, type Html } from '../html.ts';
import type { Scope } from '../scope.ts';
import { empty, foreign, formatShare, link, networkBadge, sortable, table } from '../table.ts';
import { NONE, type Column } from '../table.ts';

interface Suspect extends RelayBlame {
  slowFirstByte: number;
  slowLastByte: number;
}

interface Finding {
  server: 'exit' | 'onion';
  firstByte: Blame;
  lastByte: Blame;
  suspects: Suspect[];
}

const MOST_RELAYS = 200;
/** More than the network has, since a relay that is absent from a list is taken to be clean. */
const ALL_RELAYS = 100_000;

/** Each is shown if any relay has it. */
const FACT_COLUMNS = [
  fact('Country', ({ country }) => country?.toUpperCase()),
  { ...sortable<Suspect>('Weight', ({ weight }) => weight), key: ({ weight }: Suspect) => weight },
  fact('Version', ({ version }) => version),
  fact('Overloaded', ({ overloaded }) =>
    overloaded === undefined ? undefined : overloaded ? 'yes' : 'no',
  ),
];

export function relaysView(scope: Scope): Html {
  const threshold = Number(scope.params.get('threshold') || 15);
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > MOST_RELAYS) {
    throw new InputError(`threshold: Give a whole number from 1 to ${MOST_RELAYS}.`);
  }
  const servers = (['exit', 'onion'] as const).filter(
    (one) => one === (scope.filter.server ?? one),
  );
  const findings = servers.flatMap((server) => findingsOf(server, scope));
  if (findings.length === 0) {
    return empty(
      'No measurement that matches has a known circuit.',
      'HAR files from other tools name no relays, and nor does a stream that never got a circuit.',
    );
  }
  const more = scope.viewUrl('relays', { threshold: MOST_RELAYS });
  return html`<p class="note">A use is a measurement whose document or transfer went through the relay. It is slow if it is in the worst tenth of its own group, of ten or more. Bad uses failed or were slow, by first or last byte, whichever is worse. A try that tor gave up, and made again with success, is a failed use of its own. The order is by “at least”, the low end of a 95% interval for that share. About one use in ten is slow anyway, so a relay with few uses can be here by chance. With conflux, tor names only a set’s first leg, so the guard and middle relay may not be those that carried the data. A relay’s facts are those at its newest use.${!scope.isReport && html` See timings by ${link(scope.viewUrl('distributions', { 'group-by': 'exit-country' }), 'exit country')} or ${link(scope.viewUrl('distributions', { 'group-by': 'exit-weight' }), 'exit weight')}.`}</p>
${findings.map((finding) => {
  const { server, firstByte, lastByte, suspects } = finding;
  const { network, labNetwork, labNetworkDigest, uses, failed, truncated } = firstByte;
  const elsewhere = findings.find(
    (one) => one !== finding && isSameNetwork(one.firstByte, firstByte),
  );
  const shown = suspects.slice(0, threshold);
  return html`<h2>${server === 'exit' ? 'Circuits to exits' : 'Circuits to onion services'} ${networkBadge(network)} ${labNetworkDigest && foreign(`${labNetwork}, digest ${labNetworkDigest}`)}</h2>
<p>Of ${truncated && 'the newest '}${plural(uses, 'measurement')}, ${formatCount(failed)} failed, ${formatCount(firstByte.slow)} had a slow first byte and ${formatCount(lastByte.slow)} a slow load or last byte.</p>
${shown.length > 0 && suspectTable(shown, elsewhere, threshold, scope)}
${shown.length < suspects.length && html`<p class="note">The first ${shown.length} of ${plural(suspects.length, 'relay')} with a bad use. ${more && threshold < MOST_RELAYS && link(more, 'Show more')}</p>`}`;
})}`;
}

function isSameNetwork(a: Blame, b: Blame): boolean {
  return a.network === b.network && a.labNetworkDigest === b.labNetworkDigest;
}

function fact(
  title: string,
  key: (relay: Suspect) => string | undefined,
): Column<Suspect> & { key: typeof key } {
  return { title, key, cell: (relay) => foreign(key(relay) ?? NONE, 40) };
}

function findingsOf(server: Finding['server'], { store, filter }: Scope): Finding[] {
  const blame = (metric: 'ttfb' | 'load'): Blame[] =>
    relayBlame(store, { ...filter, server }, { metric, limit: ALL_RELAYS });
  const lastBytes = blame('load');
  return blame('ttfb').flatMap((firstByte) => {
    const lastByte = lastBytes.find((one) => isSameNetwork(one, firstByte));
    if (!lastByte) return [];
    const slowIn = ({ relays }: Blame): Map<string, number> =>
      new Map(relays.map(({ fingerprint, slow }) => [fingerprint, slow]));
    const [first, last] = [slowIn(firstByte), slowIn(lastByte)];
    const suspects = new Map<string, Suspect>();
    const worstFirst = [...firstByte.relays, ...lastByte.relays].toSorted(
      (a, b) => b.rateLow - a.rateLow,
    );
    for (const relay of worstFirst) {
      const { fingerprint } = relay;
      const slow = {
        slowFirstByte: first.get(fingerprint) ?? 0,
        slowLastByte: last.get(fingerprint) ?? 0,
      };
      if (!suspects.has(fingerprint)) suspects.set(fingerprint, { ...relay, ...slow });
    }
    return [{ server, firstByte, lastByte, suspects: [...suspects.values()] }];
  });
}

function suspectTable(
  shown: Suspect[],
  elsewhere: Finding | undefined,
  threshold: number,
  scope: Scope,
): Html {
  const common = new Set(elsewhere?.suspects.slice(0, threshold).map((one) => one.fingerprint));
  const excluded = scope.filter.excludeRelays ?? [];
  const without = ({ fingerprint }: Suspect): string | undefined =>
    scope.viewUrl('distributions', { 'exclude-relays': [...excluded, fingerprint].join() });
  return table('Relays', shown, [
    {
      title: 'Relay',
      kind: 'text',
      cell: ({ bridge, nickname, fingerprint, flags }) =>
        html`${bridge ? 'a bridge' : nickname && foreign(nickname)} ${common.has(fingerprint) && html`<span class="badge">also in the ${elsewhere?.server} list</span>`}${!bridge && html`<small><code>${fingerprint}</code></small>`}${flags && html`<small>${foreign(flags.join(' '))}</small>`}`,
    },
    ...FACT_COLUMNS.filter(({ key }) => shown.some((relay) => key(relay) !== undefined)),
    sortable('Uses', ({ uses }) => uses),
    sortable('Failed', ({ failed }) => failed),
    sortable('Slow first byte', ({ slowFirstByte }) => slowFirstByte),
    sortable('Slow last byte', ({ slowLastByte }) => slowLastByte),
    sortable('Bad uses', ({ rate }) => rate, formatShare),
    sortable('At least', ({ rateLow }) => rateLow, formatShare),
    { title: 'Share of bad uses', kind: 'chart', cell: ({ rate }) => bar(rate, 'failed') },
    !scope.isReport && {
      title: 'Timings',
      cell: (relay) => !relay.bridge && link(without(relay), 'without it'),
    },
  ]);
}
