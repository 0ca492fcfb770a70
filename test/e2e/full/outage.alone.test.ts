import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { toTorSetup } from '../../../experiments/run/setup.ts';
import { withResources } from '../../../experiments/run/runner.ts';
import { transferType } from '../../../experiments/transfer.ts';
import { eventually, scratch } from '../../support/cli.ts';
import { processesUsing } from '../../support/processes.js';
import { dropCircuits, lab } from '../../support/rig.ts';

/** To a client, relays that are all frozen look like a cut in its own link. */
async function freezeRelays() {
  const folder = dirname(lab().directoryCache);
  // A client has that folder too, but only in its environment. Other tests may have left bridges.
  const relays = processesUsing(folder).filter(
    ({ name, args }) => name === 'tor' && args.includes(folder) && !args.includes('-bridge-at-'),
  );
  expect(relays).toHaveLength(lab().relays.length);
  onTestFinished(() => relays.forEach(({ pid }) => process.kill(pid, 'SIGCONT')));
  for (const { pid } of relays) {
    process.kill(pid, 'SIGSTOP');
    await eventually(() => expect(readFileSync(`/proc/${pid}/stat`, 'utf8')).toContain(') T '));
  }
}

test('when nothing at all answers, it is a harness fault and not a failure of Tor', async () => {
  // A new circuit must go unanswered for ten seconds.
  const options = { lab: true, torrc: ['ConfluxEnabled 0'], timeoutSeconds: 13 };
  await withResources({ out: scratch() }, async ({ rig, store }) => {
    const context = { rig, folder: store.folder, labels: { experiment: 'a' } };
    const experiment = transferType.create(options);
    const download = async () =>
      (await experiment.run({ direction: 'download', bytes: 1000 }, context))[0].measurement;
    expect(await download()).toMatchObject({ outcome: 'ok' });

    await freezeRelays();
    // An answer that was still on its way to a spare circuit would count as a sign of life.
    await dropCircuits((await rig.route(toTorSetup(options))).tor.control);
    expect(await download()).toMatchObject({
      outcome: 'harness-fault',
      error: expect.stringMatching(/cannot reach the network/),
    });
  });
});
