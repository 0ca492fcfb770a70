// Loads in a lab with some delay, and checks of the circuits that they used.

import { afterAll, expect } from 'vitest';
import { loadPage } from '../../experiments/run/page.ts';
import { Rig } from '../../experiments/run/rig.ts';
import { toLoadSetup, toTorSetup } from '../../experiments/run/setup.ts';
import { startSite } from './site.ts';

export const OPTIONS = { labRttMs: 200, quietMs: 0, timeoutSeconds: 120 };
export const labels = { experiment: 'test' };

export async function useSlowLab() {
  const warnings = [];
  const rig = new Rig({ onWarning: (message) => warnings.push(message) });
  const site = await startSite({ '/': '<p>Text' });
  afterAll(() => Promise.all([site.close(), rig.close()]));
  const url = site.url('/');

  async function load(options = {}) {
    const setup = toLoadSetup({ ...OPTIONS, ...options });
    const results = await loadPage(rig, setup, { url, place: labels });
    return results.map(({ measurement }) => measurement);
  }
  const controlOf = async (options) => (await rig.route(toTorSetup(options))).tor.control;
  return { rig, warnings, url, load, controlOf };
}

export const openIds = async (control) =>
  (await control.getInfo('circuit-status')).match(/^\d+/gm) ?? [];

export async function expectClosed({ circuits }, control) {
  const open = await openIds(control);
  expect(circuits.length).toBeGreaterThan(0);
  expect(circuits.filter(({ id }) => open.includes(id))).toEqual([]);
}

export function expectNoWait({ outcome, sparesReady, streams, circuits, circuitPurpose }) {
  expect([outcome, sparesReady, circuitPurpose]).toEqual(['ok', true, 'CONFLUX_LINKED']);
  for (const { circuitId, newMs } of streams) {
    expect(circuits.find(({ id }) => id === circuitId).builtMs).toBeLessThan(newMs);
  }
}
