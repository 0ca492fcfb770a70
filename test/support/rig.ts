// Real page loads in the shared lab, for the tests of one file. Each HAR is checked as it is made,
// and drawn by PerfCascade at the end.

import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { afterAll, expect } from 'vitest';
import { loadPage } from '../../experiments/run/page.ts';
import { Rig } from '../../experiments/run/rig.ts';
import { toLoadSetup } from '../../experiments/run/setup.ts';
import { expectValidHar } from './har.ts';
import { ARTI_WAIT_MS, PATIENT_MS } from './patience.ts';
import { authority, reply, startSite } from './site.ts';

export const lab = () => JSON.parse(process.env.TEST_LAB!);

export function useRig(defaults = {}) {
  const rig = new Rig({});
  const hars = [];
  const setupFor = (options = {}) => {
    const { hangs, ...own } = {
      lab: true,
      timeoutSeconds: 60,
      quietMs: 300,
      ...defaults,
      ...options,
    };
    const setup = toLoadSetup(own);
    // Only a page that is meant to hang may be taken for hung.
    if (!hangs) setup.limits.answerMs = PATIENT_MS;
    if (setup.tor.client === 'arti') setup.tor.waitMs = ARTI_WAIT_MS;
    return setup;
  };

  async function loadViews(url, options = {}) {
    const setup = setupFor(options);
    await (await rig.browser(setup.browser).get()).trust(authority.certificatePem);
    const results = await loadPage(rig, setup, { url, place: { experiment: 'test' } });
    return Promise.all(
      results.map(async ({ measurement, har, screenshot }) => {
        hars.push(await expectValidHar(har));
        return { ...measurement, har: JSON.parse(JSON.stringify(har)), screenshot };
      }),
    );
  }
  const load = async (url, options = {}) => (await loadViews(url, options))[0];

  afterAll(async () => {
    try {
      if (hars.length > 0) await expectDrawn(hars.splice(0), load);
    } finally {
      await rig.close();
    }
  });
  return { rig, load, loadViews, setupFor };
}

/** Leaves tor without a circuit, so that the next stream needs a new one. It must not use conflux. */
export async function dropCircuits(control) {
  await control.command('SETCONF __DisablePredictedCircuits=1');
  for (const [id] of (await control.getInfo('circuit-status')).matchAll(/^\d+/gm)) {
    // tor may have closed it meanwhile.
    await control.command(`CLOSECIRCUIT ${id}`).catch(() => {});
  }
}

async function expectDrawn(hars, load) {
  const library = readFileSync('node_modules/perf-cascade/dist/perf-cascade.js');
  let rows;
  const site = await startSite({
    '/perf-cascade.js': reply(200, { 'content-type': 'text/javascript' }, library),
    '/hars.js': reply(200, { 'content-type': 'text/javascript' }, `hars = ${JSON.stringify(hars)}`),
    '/rows': async (request, response) => {
      rows = JSON.parse(await text(request));
      response.end();
    },
    '/': `<meta charset=utf-8><script src=/perf-cascade.js></script><script src=/hars.js></script><body>
      <script>
        const rows = hars.map((har) => {
          try {
            const svg = document.body.appendChild(perfCascade.fromHar(har));
            const broken = /(x|y|width|height)="(NaN|Infinity)/.exec(svg.outerHTML);
            const count = svg.querySelectorAll('.row-item').length;
            svg.remove();
            return broken?.[0] ?? count;
          } catch (error) {
            return String(error);
          }
        });
        const request = new XMLHttpRequest();
        request.open('POST', '/rows', false);
        request.send(JSON.stringify(rows));
      </script>`,
  });
  await load(site.url('/'));
  await site.close();
  expect(rows).toEqual(hars.map(({ log }) => log.entries.length));
}
