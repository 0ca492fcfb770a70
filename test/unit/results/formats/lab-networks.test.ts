// Results of different lab networks stay apart in the relay view and in other tools' formats.

import { expect, test } from 'vitest';
import { relayBlame } from '../../../../results/store/queries.ts';
import { exported, imported, storeWith, transfer } from '../../../support/transfers.ts';

const ideal = { network: 'lab', labRttMs: 0, labNetwork: 'ideal', labNetworkDigest: '00000000' };
const shaped = { ...ideal, labNetwork: 'my net.yaml', labNetworkDigest: 'abcd1234' };

function madeIn(id, conditions) {
  const result = transfer(id);
  Object.assign(result.measurement, conditions);
  return result;
}

test.each(['tpf', 'onionperf'])(
  '%s refuses two networks, and keeps the marks of one',
  async (format) => {
    const marks = { ...shaped, client: 'arti', labBridge: 'obfs4' };
    const store = await storeWith([madeIn('a', ideal), madeIn('b', marks)]);
    await expect(exported(store, format)).rejects.toThrow(/different lab networks.*--lab-network/);
    const { path } = await exported(store, format, { labNetwork: shaped.labNetwork });
    expect((await imported(path)).records).toMatchObject([marks]);
  },
);

test("an analysis has only its own network's circuits", async () => {
  const store = await storeWith([madeIn('b', shaped)]);
  const [{ source, startedAt, circuits }] = store.measurements();
  const entry = { kind: 'circuit', source, network: 'lab', startedAt, circuit: circuits[0] };
  store.history.add([
    { ...entry, torInstance: 'ideal' },
    { ...entry, torInstance: 'shaped', labNetworkDigest: shaped.labNetworkDigest },
  ]);
  const instancesOf = (labNetworkDigest) =>
    [...store.history.circuits({ labNetworkDigest })].map(({ torInstance }) => torInstance);
  expect([instancesOf(null), instancesOf('abcd1234')]).toEqual([['ideal'], ['shaped']]);
});

test('relays are ranked for each network', async () => {
  const store = await storeWith([madeIn('a', ideal), madeIn('b', shaped), madeIn('c', shaped)]);
  const uses = relayBlame(store, {}).map((one) => [one.labNetwork, one.uses]);
  expect(Object.fromEntries(uses)).toEqual({ ideal: 1, 'my net.yaml': 2 });
});
