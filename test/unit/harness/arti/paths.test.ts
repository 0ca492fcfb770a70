// One-shot clients: each goes to one connection, and its path is kept once Arti has told it.

import { expect, test } from 'vitest';
import { Paths } from '../../../../harness/arti/paths.ts';
import { RpcRefusedError } from '../../../../harness/arti/rpc.ts';
import { ONE_SHOTS_READY, takeOneShot } from '../../../../harness/socks/one-shots.ts';

function scripted() {
  const arti = { made: 0, circuitOf: {}, released: [] };
  const call = async (id, method) => {
    if (method === 'arti:new_oneshot_client') return { id: `id-${++arti.made}` };
    if (method === 'rpc:release') return arti.released.push(id);
    if (!arti.circuitOf[id]) throw new RpcRefusedError('no tunnel');
    const hops = [{ known_relay: { ids: { rsa: 'ab' } } }, { virtual_hop: {} }];
    return { path: { [arti.circuitOf[id]]: hops } };
  };
  const paths = new Paths({ call }, 'session');
  const take = () => {
    const { username, number } = takeOneShot(structuredClone(paths.oneShots));
    return [String(username), number];
  };
  return { arti, paths, take };
}

test('each is handed out once, and the session stands in while there are none', async () => {
  const { paths, take } = scripted();
  for (let number = 1; number <= 2 * ONE_SHOTS_READY; number++) {
    if (number % ONE_SHOTS_READY === 1) {
      expect(take()).toEqual(['<torS0X>1session', undefined]);
      await Promise.all([paths.update(), paths.update()]);
    }
    expect(take()).toEqual([`<torS0X>1id-${number}`, number]);
  }
});

test('a path is asked for until it is known, and outlasts its circuit', async () => {
  const { arti, paths, take } = scripted();
  await paths.update();
  take();
  for (const [circuit, known] of [
    [undefined, undefined],
    ['0.3', '0.3'],
    [undefined, '0.3'],
  ]) {
    arti.circuitOf['id-1'] = circuit;
    await paths.update();
    expect(paths.of(1)).toEqual(
      known && { circuit: known, fingerprints: ['AB'], isRendezvous: true },
    );
  }
  paths.forget(Infinity);
  expect(arti.released).toEqual(['id-1']);
});
