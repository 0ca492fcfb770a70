import { expect, test } from 'vitest';
import { packDelivery } from '../../../experiments/fleet/delivery.ts';
import { Receiver } from '../../../experiments/fleet/receiver.ts';
import { openStore, result } from '../../support/results.ts';

test('a load under a name that its comparison has no arm of is refused', async () => {
  const store = openStore();
  const run = await store.runs.create(
    { type: 'compare', experiment: 'compare', options: {} },
    async (add) => (add([{}, {}]), { arms: ['default', '/opt/tor/tor'] }),
  );
  const deliver = async (number, arm) => {
    const measurement = { ...result(`m${number}`).measurement, run: run.id, arm };
    const answer = { kind: 'done', results: [{ measurement }], history: [] };
    const fields = await packDelivery({ number, worker: 'north', ...answer });
    const receiver = new Receiver({ store }, run, { has: () => true, close() {} }, {});
    return receiver.receive([{ fields: fields.map((field) => Buffer.from(field)) }]);
  };
  await deliver(1, '/opt/tor/tor');
  await expect(deliver(2, 'tor #abcd')).rejects.toThrow(/north .* no arm "tor #abcd"/);
  expect(store.runs.remaining(run.id)).toBe(1);
});
