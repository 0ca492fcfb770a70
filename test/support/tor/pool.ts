// A tor whose circuits a test sets by hand, behind a scripted control port.

import { mockTor } from './mock.ts';
import { PATH } from './replay.ts';

export async function torWithPool(settings = {}) {
  const config = { __DisablePredictedCircuits: '0', ConfluxEnabled: 'auto', ...settings };
  const circuits = new Map();
  let [lastCircuit, lastStream] = [0, 0];
  const tor = await mockTor({
    GETCONF: (name) => (config[name] ? `250 ${name}=${config[name]}` : '552 Unrecognized'),
    SETCONF(pair) {
      const [name, value] = pair.split('=');
      config[name] = value;
      return '250 OK';
    },
    GETINFO: () =>
      [
        '250+circuit-status=',
        ...[...circuits].map(([id, rest]) => `${id} ${rest}`),
        '.\n250 OK',
      ].join('\n'),
    CLOSECIRCUIT: (id) => (circuits.delete(id) ? '250 OK' : '552 Unknown circuit'),
  });
  const add = (keywords, status = 'BUILT') => {
    const id = String(++lastCircuit);
    circuits.set(id, `${status} ${PATH} ${keywords}`);
    tor.say(`650 CIRC ${id} ${circuits.get(id)}`);
    return id;
  };
  /** Each gives the ID of its first leg. */
  const addSets = (count) =>
    Array.from({ length: count }, () => {
      const keywords = `PURPOSE=CONFLUX_LINKED CONFLUX_ID=${lastCircuit}`;
      return [add(keywords), add(keywords)][0];
    });
  /** As in tor, only the first stream's credentials show, and only on the first leg. */
  const use = (id, password, username = 'torperf2') => {
    const credentials = `SOCKS_USERNAME="${username}" SOCKS_PASSWORD="${password}"`;
    if (!circuits.get(id).includes('SOCKS')) circuits.set(id, `${circuits.get(id)} ${credentials}`);
    tor.say(`650 STREAM ${++lastStream} SENTCONNECT ${id} a.test:80 ${credentials}`);
    return String(lastStream);
  };
  /** Resolves once the waiter has looked at the circuits twice more, and so has not gone on. */
  const looked = async () => {
    const looks = () => tor.heard.filter((line) => line.startsWith('GETINFO')).length;
    const enough = looks() + 2;
    while (looks() < enough) await new Promise((resolve) => setTimeout(resolve, 5));
  };
  return { ...tor, config, circuits, add, addSets, use, looked };
}
