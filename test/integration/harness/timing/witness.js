// Plays tor and the browser on a thread of its own, and notes when things happen by the system's clock.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { parentPort } from 'node:worker_threads';

const clock = () => Number(process.hrtime.bigint()) / 1e6;

async function listen() {
  const server = createServer({ noDelay: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { port: server.address().port, accepted: once(server, 'connection') };
}

async function ask(socket, bytes) {
  socket.write(Buffer.from(bytes));
  return (await once(socket, 'data'))[0];
}

const [socks, control] = [await listen(), await listen()];
void socks.accepted.then(([tor]) => {
  const answers = [
    [5, 2],
    [1, 0],
    [5, 0, 0, 1, 0, 0, 0, 0, 0, 0],
  ];
  tor.on('data', (bytes) => tor.write(Buffer.from(answers.shift() ?? bytes)));
});
parentPort.postMessage({ socksPort: socks.port, controlPort: control.port });

const [{ proxyPort, gate }] = await once(parentPort, 'message');
const [events] = await control.accepted;
const browser = connect({ host: '127.0.0.1', port: proxyPort, noDelay: true });
await ask(browser, [5, 1, 0]);
await ask(browser, [5, 1, 0, 3, 1, 97, 0, 80]);

const rounds = [];
for (let number = 0; number < 20; number++) {
  const from = clock();
  events.write(`650 STREAM ${number} NEW\r\n`);
  // Whatever thread passed these on twice has had its turn to read the event.
  const echoes = [await ask(browser, 'ping'), await ask(browser, 'pong')];
  rounds.push({ from, until: clock(), echo: echoes.join(' ') });
}
parentPort.postMessage(rounds);
Atomics.store(gate, 0, 1);
Atomics.notify(gate, 0);
