// Installs what the chosen tests need, and runs them: `test.js [--full] [--set-up-only] ARGS`.
//
// ARGS are vitest's. Without --full, the projects whose names begin with "full" are left out. A path
// still reaches their files, but only on the system's Firefox.

import { relative } from 'node:path';
import { createVitest, parseCLI, startVitest } from 'vitest/node';
import { TEST_ARTI } from './arti.js';
import { root } from './checkout.js';
import { ESR_PROGRAMS } from './firefox-esr.js';
import { installForTests } from './test-needs.js';

const OWN_FLAGS = ['--full', '--set-up-only'];

const args = process.argv.slice(2);
const [isFull, isSetUpOnly] = OWN_FLAGS.map((flag) => args.includes(flag));
const vitestArgs = args.filter((arg) => !OWN_FLAGS.includes(arg));
const { filter, options } = parseCLI(['vitest', 'run', ...vitestArgs]);
if (options.help) process.exit();

process.env.TEST_ARTI ??= TEST_ARTI;
if (isFull) process.env.TEST_ESR_PROGRAMS = ESR_PROGRAMS;
else if (filter.length === 0) options.project ??= ['!full*'];

await installForTests(await chosenFiles(), { bothDrivers: isFull });
if (!isSetUpOnly) await (await startVitest('test', filter, options)).exit();

async function chosenFiles() {
  const vitest = await createVitest('test', { watch: false, project: options.project });
  const files = await vitest.globTestSpecifications(filter);
  await vitest.close();
  return files.map(({ project, moduleId }) => `${project.name} ${relative(root, moduleId)}`);
}
