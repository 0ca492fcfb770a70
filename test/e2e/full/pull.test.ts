// Pulling from a real instance behind a real onion service in the lab.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withResources } from '../../../experiments/run/runner.ts';
import { toTorSetup } from '../../../experiments/run/setup.ts';
import { watchUploads } from '../../../harness/onion/service.ts';
import { scratch, torperf2 } from '../../support/cli.ts';
import { serve } from '../../support/serve.ts';
import { idsIn, openStore, result } from '../../support/results.ts';

test('the command and the service pull records and HARs from an onion address', async () => {
  const theirs = openStore();
  await theirs.add([result('a'), result('b')]);
  const { port } = new URL((await serve(theirs.folder)).url);

  await withResources({ out: scratch() }, async ({ rig }) => {
    const { control } = (await rig.route(toTorSetup({ lab: true }))).tor;
    await control.subscribe('HS_DESC');
    const uploads = watchUploads(control);
    const reply = await control.command(`ADD_ONION NEW:ED25519-V3 Port=80,127.0.0.1:${port}`);
    const url = `http://${/ServiceID=(\w{56})/.exec(JSON.stringify(reply))[1]}.onion`;
    await uploads.all;

    const byCommand = openStore();
    const pulled = await torperf2(['pull', url, '--lab', '--out', byCommand.folder]);
    expect(pulled.code, pulled.stderr).toBe(0);
    const byService = openStore();
    const config = join(scratch(), 'torperf2.yaml');
    const settings = { defaults: { lab: true }, experiments: [], peers: [{ url }] };
    writeFileSync(config, JSON.stringify(settings));
    const served = await torperf2(['run', config, '--once', '--out', byService.folder]);
    expect(served.code, served.stderr).toBe(0);
    for (const store of [byCommand, byService]) {
      expect(idsIn(store)).toEqual(['a', 'b']);
      expect(store.get('b').har).toMatch(/\.har\.gz$/);
    }
  });
});
