import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ownOnionService } from '../../experiments/run/onion.ts';
import { withResources } from '../../experiments/run/runner.ts';
import { toTorSetup } from '../../experiments/run/setup.ts';
import { transferType } from '../../experiments/transfer.ts';
import { measure, transfer } from '../../index.ts';
import { eventually, scratch, script } from '../support/cli.ts';

/** Checks the steps and both ends, and returns the service's rendezvous circuit. */
function expectFreshVisit({ outcome, error, onion, circuitId, circuits, serviceCircuits, ttfbMs }) {
  expect([outcome, error]).toEqual(['ok', null]);
  const steps = [0, onion.descriptorRequestedMs, onion.descriptorReceivedMs];
  steps.push(onion.introductionSentMs, onion.rendezvousJoinedMs, ttfbMs);
  expect(steps.filter(Number.isFinite)).toEqual(steps.toSorted((a, b) => a - b));
  expect(onion.rendezvousEstablishedMs).toBeLessThanOrEqual(onion.introductionSentMs);
  // tor may pick its own guard as the rendezvous point, which the middle relay refuses to extend
  // back to. Among five relays that is common, and tor then begins another circuit.
  const joined = ({ events }) => events.some(({ hsState }) => hsState === 'HSCR_JOINED');
  expect(circuits.filter(joined).map(({ id }) => id)).toEqual([circuitId]);
  expect(circuits.map(({ purpose }) => purpose)).toContain('HS_CLIENT_HSDIR');
  const [theirs] = serviceCircuits;
  const ours = circuits.find(({ id }) => id === circuitId);
  expect(theirs.purpose).toBe('HS_SERVICE_REND');
  expect(theirs.path.at(-1).fingerprint).toBe(ours.path.at(-1).fingerprint);
  return theirs;
}

test('files and the median page come from one address, each after a new descriptor', async () => {
  const out = scratch();
  const files = await transfer({ lab: true, server: 'onion', sizes: ['50KiB'], runs: 2, out });
  const ownVersion = '[ "$1" = --version ] && echo "Tor version 0.4.0.1." && exit';
  const onionTor = script(out, 'other-tor', `${ownVersion}\ntouch "$0.ran"; exec tor "$@"`);
  const targets = ['median-page-onion'];
  const [page] = await measure({ lab: true, targets, onionTor, quietMs: 0, out });
  expect([files[0].onion.torVersion, page.onion.torVersion]).toEqual([page.tor.version, '0.4.0.1']);
  expect(existsSync(`${onionTor}.ran`)).toBe(true);
  const [first, second] = [...files, page].map(expectFreshVisit);
  expect(first.id).not.toBe(second.id);
  expect(page).toMatchObject({ failedRequests: 0, onion: { address: files[0].onion.address } });
  expect(page.requests).toBeGreaterThan(70);
  const { log } = JSON.parse(readFileSync(page.har, 'utf8'));
  expect(log._tor.serviceCircuits[0].id).toBe(page.serviceCircuits[0].id);
  const key = join(out, 'private', 'onion-lab-1', 'hs_ed25519_secret_key');
  expect(statSync(key).mode & 0o777).toBe(0o600);
});

test("a single onion service takes one hop, and its tor's death is a harness fault", async () => {
  await withResources({ out: scratch() }, async (resources) => {
    const context = {
      rig: resources.rig,
      folder: resources.store.folder,
      labels: { experiment: 'a' },
    };
    const experiment = transferType.create({ lab: true, server: 'single-onion' });
    const download = async (bytes) =>
      (await experiment.run({ direction: 'download', bytes }, context))[0].measurement;
    expect(expectFreshVisit(await download(1000)).path).toHaveLength(1);

    const { pid, control } = await ownOnionService(context, toTorSetup({ lab: true }), true);
    const written = async () => Number(await control.getInfo('traffic/written'));
    const before = await written();
    const downloading = download(1e10);
    await eventually(async () => expect(await written()).toBeGreaterThan(before + 1e6));
    process.kill(pid, 'SIGKILL');
    const broken = await downloading;
    expect(broken).toMatchObject({ outcome: 'harness-fault', loadMs: null });
    expect(broken.error).toMatch(/onion service's tor died/);
    expect(broken.transfer.errorCode).toBeUndefined();
  });
});
