// Fails a unit test that starts a process, even if the code under test catches the error.

import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import { afterAll, afterEach } from 'vitest';

const STARTERS = ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync', 'fork'];

let refusal;

for (const name of STARTERS) {
  childProcess[name] = (command) => {
    refusal = new Error(`a unit test started ${command}; move the test to test/integration`);
    throw refusal;
  };
}
syncBuiltinESMExports();

function report() {
  const error = refusal;
  refusal = undefined;
  if (error) throw error;
}

afterEach(report);
afterAll(report);
